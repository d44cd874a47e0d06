"""What this notebook, and the chapters that link to it, say of its results."""

assert (marks["Cohort effect"] * way > 0).all()
assert [name[0] for name in marks.index[marks["Smoking (points)"] * way > 0]] == ["A", "C"]
assert [name[0] for name in marks.index[marks["5%"] * marks["95%"] > 0]] == ["E"]
