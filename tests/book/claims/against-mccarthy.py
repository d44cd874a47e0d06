# What this notebook and the chapters say of the comparisons.
assert margin[:, "Today's deaths", "printed"].between(0.05, 0.15).all()
assert by_decade.loc["female", "Today's deaths", "ours"].idxmin() == 1910
assert abs(margin["male", "Today's deaths", "ours"]) < 0.05
assert rising.all() and still < 4
off = abs(
    explained.drop(columns="slides", level=1).sub(explained.xs("slides", axis=1, level=1), level=0)
)
off = off.xs(True, level=2).T.groupby(level=1).sum()
assert list(off.columns[off.idxmin() == "jointly"]) == [("female", "linear")]
