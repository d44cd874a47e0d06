assert np.isclose(toy, annuity_due(np.array([0.1, 0.2, 0.3]), 0.05))
assert 0.02 < price / static - 1 < 0.06 and abs(by_hand - new.median()) < 0.02
assert prices.idxmin() == "cohort-cbd-anchored" and abs(prices.min() - static) < 0.05
assert between[1] > between[0]
assert rivals.sel(cohort=born).std("draw").idxmin() == "cohort-lee-carter"
