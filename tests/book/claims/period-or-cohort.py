# The regression by hand agrees with the library, and finds the invented generation.
assert np.abs(gaps).max() < 1e-9
assert toy_errors["Age-cohort"] < 0.001 and toy_errors["Age-period"] > 0.05

# The opening answer.
assert cohort_wins.tolist() == ["50-59", "80-89", "90-99"]
margin = fit["Age-cohort", "RMSE"] / fit["Age-period", "RMSE"]
assert (margin["20-29":"40-49"] > 1.25).all() and (abs(margin["50-59":] - 1) < 0.15).all()
assert ratios["year"].query("p >= 0.05").index.tolist() == ["30-39", "40-49"]
to_date = band_regressions(ml.load(dataset).select(sex=sex, ages=(0, 99)), "year")
assert (to_date.variance_ratios(split=1974)["p"] < 0.05).sum() <= 2
