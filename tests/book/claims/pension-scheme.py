assert trend > 2 * valuation.own_risk / mean and 0.5 < np.ptp(means) / (100 * trend) < 1
assert np.allclose(by_hand, couple.cash_flows.values[:3]) and by_hand[1] == 94.5
assert first_age == 55
