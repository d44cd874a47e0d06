# The recursion by hand agrees with the library.
by_hand = invented.prevalence.squeeze().sel(age=slice(15, 19))
assert np.allclose(by_hand, [0.1, 0.28, 0.446, 0.4777, 0.42993])
assert np.isclose(invented.years_smoked(before=20).item(), toy_years)

# The opening answer.
assert abs(index.sel(sex="male").idxmax() - 1920) <= 3
assert 15 <= peak["female"] - peak["male"] <= 25
assert (smoking_gap > 0).all()
assert (ratios.idxmax() - int(smoking_gap.idxmax())).between(0, 9).all()
