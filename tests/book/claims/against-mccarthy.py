# What this notebook and the chapters say of the comparisons.
assert margin[:, "Today's deaths", "printed"].between(0.05, 0.15).all()
assert by_decade.loc["female", "Today's deaths", "ours"].idxmin() == 1910
assert abs(margin["male", "Today's deaths", "ours"]) < 0.05
assert rising.all() and still < 4
