"""What the chapter says of its results."""


def roughness(effect):
    return float(size(effect.diff("cohort", 2)))


def width(draws):
    return float(draws.cohort.quantile([0.05, 0.95], "draw").diff("quantile").mean())


waves = fit.cohort.rolling(cohort=7, center=True).mean()
assert median.to_series().corr(waves.to_series()) > 0.8
assert roughness(median) < roughness(fit.cohort) / 5 and width(bayes) < 0.8 * width(boot)
assert list(inside.values()) == [True, True, False, False]
assert median.sel(cohort=1948) < 0 < median.sel(cohort=[1935, 1960]).min()
assert errors[1] < errors[0]
assert converged and same_rates
