"""Numerical methods on plain arrays that several models share."""
