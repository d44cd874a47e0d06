assert difference < 1e-9 and list(by_hand.index) == ["lives", "amounts"]
assert toy.ratio == 0.75 and np.isclose(toy.summary()["credibility"].item(), 20 / 45)
assert abs(found.ratio - 7 / 8) < 0.01 and 0.75 < summary.loc["amounts", "ratio"] < 0.8
assert change.round().between(7, 8).all() and inside == 2
