"""What the chapter says of its results."""

heart = "circulatory diseases"
women, men = (by_cause.sel(cause=heart) / difference).values
assert women > 1 and 0.7 < men < 0.8
lately, before = (
    by_period.loc[heart, span] / n for span, n in (("2010-2016", 6), ("1995-2010", 15))
)
assert (lately > 0).all() and (lately / before < 0.4).all()
taken_back = (
    -by_period.loc["external causes", "2010-2016"] / by_period.loc["neoplasms", "2010-2016"]
)
assert 0.5 < taken_back["Women"] < 1 < taken_back["Men"]
assert abs(by_hand - gained.sel(sex="female").values).max() < 1e-6
