"""What the chapter says of its results."""

assert (running.isel(effect=1) > 0.95).all()
first_part, second_part = parts.std("cohort").transpose("effect", ...)[:2]
ratio = (second_part / first_part).to_series()
assert 0.8 < ratio["women"] < 1.25 and ratio["men"] > 2
moves = ml.by_population(joint.cause_loadings.where(joint.modelled) * joint.common.std("cohort"))
for name in ("women", "men"):
    own = moves.sel(population=name).to_pandas()
    assert set(own["lung cancer"].nlargest(2).index) == {"lung cancer", "copd"}
    assert set(own.iloc[:, 1].nlargest(2).index) == {"accidental poisoning", "liver cancer"}
    assert own.loc["laryngeal cancer"].argmax() == (1 if name == "women" else 0)
    for cause in ("ischaemic heart disease", "stroke"):
        assert own.loc[cause].argmax() == (0 if name == "women" else 1)
        assert 0 < own.loc[cause].max() < own.loc["lung cancer"].max() / 3
assert (signal[:2] > 8).all() and signal[2] < 3
