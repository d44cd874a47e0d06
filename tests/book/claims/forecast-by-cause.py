assert as_one > 5 * summed and independent == 2
assert ensemble.between(5.5, 6.5).all() and np.ptp(ensemble) < 0.3
apc = errors["Age-period-cohort"].mean()
assert apc["Six broad causes"] > apc["The total"] + 0.5
usual, alone, _, joined = by_method.values
assert 0.6 < joined[0] / usual[0] < 0.72 and joined[0] < alone[0] / 2 and usual[1] < joined[1]
