assert final["At birth"].round().tolist() == [87, 83]
men = by_period.loc["At birth", "Men", 2070]
assert [round(men["95% from"]), round(men["to"])] == [75, 87]
ahead = (by_period["Our median"] - by_period["Social Security"]).unstack()
assert ahead.loc["At birth", 2070].between(1, 1.6).all() and (ahead.loc["At birth", 2030] < 0).all()
assert (ahead[2050] > 0).all() and (ahead.loc["At 65", 2050] > ahead.loc["At birth", 2050]).all()
assert by_period["Social Security"].between(by_period["95% from"], by_period["to"]).all()
# The 2025 report's own figures.
assert by_period.loc["At birth", :, 2070]["Social Security"].round(1).tolist() == [85.4, 81.2]
assert 79 < by_origin["male"].min() < by_origin["male"].max() < 85
assert np.ptp(by_origin["male"]) < 3
