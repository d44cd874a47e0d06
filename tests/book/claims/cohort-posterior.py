# The mode and its standard deviations by hand agree with the library.
assert gap < 1e-6 and relative_gap < 0.02
# The age effects read from the cohort Lee-Carter fit give back its rates.
assert abs(alpha + beta * by_cell - curves).max() < 1e-9

# The opening answer.
assert born[-1] == 1979 and 0.13 < width[1979] / 2 < 0.16
assert spread[1979] < width[1979] and (spread > width).mean() > 0.5
assert (memory > 0.7).all() and after > 0.8 > together

# The readings of the figures and tables.
assert np.abs(shift).max() < 0.5 and np.abs(ratio - 1).max() < 0.2
assert (misses["Cohort Lee-Carter"] < misses["Quadratic"]).all()
young = {"term": "level", "cohort": slice(1970, None)}
alone = fit.separate["error"].xs("level", axis=1, level=1).loc[1970:].median()
assert (fit.cohort_error.sel(young).max("cohort").to_series() < alone / 2).all()
others = xr.concat([each.cohort for each in (joint, *fits.values())], "fit", join="inner")
moved = abs(others - fit.cohort).max("fit") / (1.645 * fit.cohort_error)
assert (moved.sel(term="level").median("cohort") > 2).all()
