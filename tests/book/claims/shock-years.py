assert abs(by_hand / excess - 1) < 1e-6
assert 450_000 < excess < 550_000 and round(100 * excess / float(overall["expected"])) == 15
assert unaware > 2.5 and abs(aware - 1) < 0.1
medians = outlook[f"Median in {common}"]
assert medians["Shocks set aside"] < medians["Before the shock"]
assert observed.sel(year=2023) < lived["Before the shock"].sel(year=2023).median()
relative = by_age["excess"] / by_age["expected"]
young, old = (relative.sel(age=slice(*band)).mean("age") for band in [(55, 64), (75, 84)])
assert young.sel(year=2020) < old.sel(year=2020) and young.sel(year=2021) > old.sel(year=2021)
assert found["lower"] < added.sum() < found["upper"]
assert abs(fading - plain)[0] > 0.5 and abs(fading - plain)[-1] < 0.1 < abs(recent - plain)[-1]
assert walks.loc["Drift"].tolist() == [-2, 0, -2, -2]
