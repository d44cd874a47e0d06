assert np.nanmean(gap) < 0.3
for ratios in league.values():
    assert ratios["rate_error"].to_series().nsmallest(2).index.tolist() == [
        "ensemble",
        "apc, 20 years",
    ]
    assert round(ratios["rate_error"].sel(model="ensemble").item(), 1) == 0.6
    assert 91.5 < ratios["rate_covered"].sel(model="ensemble") < 95.5
rival = league["Held out"].sel(model="apc, 20 years")
assert last["rate_error"] > 0.9 * rival["rate_error"]
assert abs(last["absolute_error"] - rival["absolute_error"]) < 0.03
assert (by_country["rate_error"].sel(model="ensemble") < 1).sum() == 11 and worst.idxmax() == 2009
assert set(covered["population"][covered < 90].values) == {"Netherlands", "United Kingdom"}
gains = {group: errors["sexes pooled"] - errors["ensemble"] for group, errors in by_group.items()}
assert gains["First group"] > 3 * gains["Held out"] > 0
assert all(errors["average"] > errors.iloc[0] for errors in by_group.values())
