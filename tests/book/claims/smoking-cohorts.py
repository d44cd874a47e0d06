"""What the chapter says of its results."""

by_share, by_years = (ml.by_population(r).to_series() for _, r, _ in matches.values())
assert by_share["women"] > 0.8 and by_share["men"] < 0.4 and by_years["men"] > 0.6
for own in ml.by_population(correlations):
    assert set(own.to_series().nlargest(2).index) == {cause, "chronic lower respiratory diseases"}
women = decades["ever smoked"]["female"].unstack("education")
assert abs(women.low / women.high - 1)[1930] < 0.05 and 1.4 < (women.low / women.high)[1960] < 1.6
assert share.sel(population="women, high education", cohort=slice(1938, 1950)).idxmax() == 1944
ratio = index["NHANES"] / index["CISNET"]
assert (abs(ratio.sel(cohort=slice(1965, None)).mean("cohort") - 1) < 0.05).all()
assert np.allclose(ratio.sel(cohort=slice(1939)).mean("cohort"), [2 / 3, 4 / 5], atol=0.04)
assert 1.8 < harm["NHANES"][0] / harm["CISNET"][0] < 2.5
assert all(abs(each.sel(sex="male")) < 0.01 for each in harm.values())
