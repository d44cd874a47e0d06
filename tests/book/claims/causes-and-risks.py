"""What the chapter says of its results."""

circulatory = (broad / broad.sum("cause")).sel(cause="circulatory diseases")
assert (circulatory.sel(year=1979) > 1 / 2).all() and (circulatory.sel(year=2016) < 1 / 3).all()
risen = markers.sel(cause=["dementia and alzheimer's disease", "drug dependency"])
assert (risen.sel(year=2016) > 3 * risen.sel(year=1979)).all()
aids = markers.sel(cause="aids and tuberculosis")
assert (aids.sel(year=[1979, 2016]) < aids.max("year") / 4).all()
women, men = markers.sel(cause="smoking").idxmax("year").values
assert women - men > 10 and women < 2010
assert crude.loc["female", 2016] > crude.loc["female", 1979] and gap < 1e-6
