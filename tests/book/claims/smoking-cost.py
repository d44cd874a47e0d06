assert gap < 1e-12
printed = [[0.17, 0.17], [0.22, 0.21]]  # Fenelon and Preston (2012), Table 4
assert abs(share.sel(year=[2000, 2004]) - printed).max() < 0.005
assert abs(lost[:, -1] - 1.3).max() < 0.1 and (lost[:, -1] > 2 * costs.iloc[-1].values).all()
assert (
    round(cost.sel(sex="male", cohort=1910).item()) == 3 and 1 < cost.sel(sex="female").max() < 1.2
)
assert 0.3 < explained[0] < 0.37 and explained[-1] < 0.05
assert behind["Gap explained (%)"].abs().max() < 10
women, men = table.loc["female"], table.loc["male"]
assert 0.4 < women["Without smoking"] / women["All causes"] < 0.6
assert men["Without smoking"] > men["All causes"] and men["By subtraction"] > 3 * men["Cairns"]
for name in ["Cairns", "Wang and Preston"]:
    assert xr.corr(parts["By subtraction"], parts[name], "cohort").sel(sex="female") > 0.7
