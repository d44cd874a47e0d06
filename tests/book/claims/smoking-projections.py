# The projection by hand agrees with the library.
assert np.allclose(ratios["With smoking"], by_hand)

# The opening answer.
assert added["male"] > added["female"] > 0 and (falls.diff(axis=1).iloc[:, 1] < 0).all()
smoked = fit.smoking.by_cell(ages, np.array([2003, 2013]))["years_smoked"].mean("age")
assert smoked.diff("year").sel(sex="male") < -1 and smoked.diff("year").sel(sex="female") > -0.5
last_ahead = best_guess["year"].where(observed >= best_guess).max("year").to_series()
assert last_ahead.between(2012, 2013).all()
assert (abs(plain - observed) < abs(best_guess - observed)).sel(year=2019).all()
