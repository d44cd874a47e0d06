"""What the chapter says of its results."""

everything = pd.concat(tables.values()).loc[lambda table: ~table.index.duplicated()]
by_group = everything.loc["all causes"].values.reshape(2, 5).T
assert (by_group.argmax(axis=0) == 1).all()
assert all((tables["level-2"][sex].iloc[:, 1].dropna() > 0).mean() > 0.5 for sex in groups)
assert (by_group[[2, 4]] < -0.3).all() and (abs(by_group[3]) < 0.1).all()
boomers = everything.iloc[:, [2, 7]]
worse = ["alcohol abuse", "drug dependency", "self-harm", "aids and tuberculosis"]
assert (boomers.loc["smoking"] > 0).all()
assert (boomers.loc[[*worse, "circulatory diseases"]] < 0).all(axis=None)
