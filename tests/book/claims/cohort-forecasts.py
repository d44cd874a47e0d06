# The central path by hand agrees with the library.
assert gap < 1e-9

# The opening answer.
worst = {name: chance.idxmax("decade").values for name, chance in chances.items()}
assert worst["McCarthy"].tolist() == [1910, 1950]
assert np.ptp(gains["McCarthy"].median("draw").loc["male", [1900, 1940, 1950]].values) < 0.1
stall = gains["Anchored"].median("draw").to_pandas()
assert stall.loc["female", 1950] < -1 and stall.loc["male", [1940, 1950]].abs().max() < 0.25

# The readings of the figures and tables.
assert (jumps["McCarthy"].abs() < 0.8).all() and jumps["Period effects jointly"]["male"] > 1
lead = final.sub(final["Lee-Carter"], axis=0)
assert (lead["McCarthy"] > 5).all() and (lead["Anchored"] < lead["McCarthy"] / 2).all()
bands = [float(seen.loc["male", a:b].mean()) for a, b in ((35, 53), (75, 88))]
assert np.round(bands, 2).tolist() == [0.06, 0.08]
assert all(worst[name][0] == 1950 and worst[name][1] in (1940, 1950) for name in list(worst)[1:])
