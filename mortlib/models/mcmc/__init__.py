"""The posterior of an age-period-cohort model, and the sampler that draws from it."""
