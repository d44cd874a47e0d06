men = errors.sel(sex="male", model=pooled)
assert (men.sel(origin=slice(None, 1999)) < 0).mean() > 0.8
assert (men.sel(origin=slice(2005, None)) > 0).mean() > 0.8
gain = summarise(without, "sex")["crps"] - summarise(pair["With smoking"], "sex")["crps"]
assert gain.sel(model="wang-preston", sex="male") > 0.1 and (gain > 0.02).sum() == 1
assert overall["rate_covered"]["average"] > single["rate_covered"].max()
assert counts["wang-preston", "male"] == 6
assert overall["crps"]["wang-preston"] > overall["crps"]["lee-carter"]
