assert nearer["year"].where(nearer).max("year").to_series().tolist() == [2013, 2010]
assert nearer.sum("year").values.tolist() == [10, 7]
hope = cohort_scores["error"].sel(year=slice(None, calm)).mean("year").to_pandas()
assert 0 < hope.loc["Cohort model", "female"] < hope.loc["Cohort model", "male"]
assert (hope.loc["Anchored"] / hope.loc["Cohort model"] < [1 / 2, 2 / 3]).all()
held = cohort_scores["covered"].sel(year=slice(None, calm)).sum("year").to_pandas()
assert held.loc["Anchored", "female"] == 5 and held.loc["Anchored", "male"] <= 2
assert (held.loc["Lee-Carter"] == 5).all()
assert least.tolist() == [1950, 1940] and 1945 <= any_start[1] <= 1949
assert (12 * (middle_age.sel(cohort=1957) - middle_age.sel(cohort=1947)) < 0.5).all()
assert (history.years_smoked(40).sel(cohort=[1947, 1957]).diff("cohort") < 0).all()
missed = excess["With smoking"].sel(year=calm)
assert (
    missed.sel(age=slice(55, 69)).mean("age") > 2 * missed.sel(age=slice(75, 84)).mean("age")
).all()
by_library = [scored[name] for name in ("error", "lower", "upper", "crps")]
assert np.allclose([error, lower, upper, crps], by_library)
assert (with_it.sel(year=calm) > 0).all()
assert (first > hope.loc["Cohort model"].values / 2).all()
assert any_start.tolist() == [1947, 1947]
