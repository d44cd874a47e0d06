# The SVD by hand agrees with the library.
assert abs(by_hand - by_library).max() < 1e-9
assert np.allclose(beta, fit.loadings.sel(sex="male"))
assert np.allclose(kappa, fit.period.sel(sex="male"))

# The opening answer.
assert pace["male"] > 1.3 * pace["female"]
assert (final.sel(age=slice(60, 69)) < 1).all()
assert (grain["Same cohort"] > 2 * grain["Same age"]).all()

# The Poisson fit is the better remedy for cells without deaths.
assert list(errors.values()) == sorted(errors.values(), reverse=True)
