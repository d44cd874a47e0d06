# The regression by hand agrees with the library, and both find what was planted.
assert np.allclose(by_hand, effect, rtol=0, atol=1e-6)
assert np.allclose(recovered["By hand"], recovered["ml.wang_preston"], rtol=0, atol=1e-6)
assert np.allclose(recovered["By hand"], true_effects, rtol=0, atol=0.001)

# The opening answer.
assert effect.round(2).tolist() == [0.02, 0.03]
assert abs(fit.loadings * fit.loadings.size - 1).max() < 0.25
younger = ml.wang_preston(data.select(ages=(50, 67)), history).smoking_effect
assert (abs(younger) < fit.smoking_effect / 3).all()

# The placebo.
assert placebo.index[placebo["R²"] > placebo["R²"][0]].tolist() == [5, 10]
assert (placebo["Men"][[5, 10]] < 0.7 * effect["male"]).all()

# Against the paper.
assert abs(effect["male"] / 0.031 - 1) < 0.1 and 1.2 < effect["female"] / 0.017 < 1.3
