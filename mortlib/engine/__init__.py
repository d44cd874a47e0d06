"""Numerical methods on plain arrays: Newton steps, resampling, MCMC, time series, splines."""
