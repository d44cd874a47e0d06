assert np.isclose(by_hand, toy) and round(toy, 5) == 0.09605
assert np.isclose(from_cells, values.loc[65, "Generational"])
assert correlation > 0.8
assert (gaps > 0).all() and long_term < mp.sel(sex="male", age=65).values[-1]
near = [each.sel(sex="male", age=85, year=slice(2013, 2030)).mean() for each in (scale, mp)]
assert 1.7 < near[0] / near[1] < 2.3
