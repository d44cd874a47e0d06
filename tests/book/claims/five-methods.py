"""What the chapter says of its results."""

fitted = summary.drop_sel(approach="Smoking model")
best, worst = (fitted[name].astype(int) for name in ("Best cohort", "Worst cohort"))
assert (fitted["Correlation with the rest"] > 0.9).all()
assert ((best >= 1943) & (best <= 1950)).all() and ((worst >= 1957) & (worst <= 1962)).all()
for turn in (best, worst):
    assert (turn.sel(sex="male") < turn.sel(sex="female")).all()
smoked = summary.sel(approach="Smoking model")
fraction = smoked["Size (%)"] / fitted["Size (%)"].mean("approach")
assert 0.25 < fraction.sel(sex="female") < 0.4 and fraction.sel(sex="male") < 0.05
assert abs(smoked["Best cohort"].astype(int) - best).sel(sex="female").max() <= 2
assert abs(smoked["Worst cohort"].astype(int) - worst).sel(sex="female").max() <= 2
assert abs(remove_trend(reported, degree) - bends).max() < 1e-8
