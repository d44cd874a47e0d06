# The curves by hand agree with the library.
assert max(gaps) < 1e-6

# The opening answer.
assert steady.round(1).tolist() == [-2.2, -1.4]
assert (100 * levels["RMSE"] / -steady).between(0.75, 1.25).all()
theirs = page.printed("mccarthy-prior", index_col=["sex", "term"])
assert (levels["smoking"] > 2 * theirs["smoking"].xs("level", level="term")).all()

# CISNET gives everyone born up to 1890 one history.
assert level_until == 1890
