"""What the chapter says of its results."""

lung, copd, pneumonia = total.sel(cause=drawn).transpose("cause", ...).values
assert (lung < copd).all() and (copd < pneumonia).all() and (pneumonia > 2.5 * lung).all()
assert (final_gap > 0.5).all() and np.ptp(final_gap.values) < 0.15
since = shifted.sel(year=end)
assert since.loc["women", "lung cancer"] < 0 < since.loc["women", "copd"]
assert since.loc["men", "lung cancer"] < 3 * since.loc["men", "copd"] < 0
assert largest < 1e-3  # the volatility by hand is the library's
