assert differing == 0 and same
assert sum(tally.values()) == written.sel(year=2004).sum()
forties = pooled.sel(age=[40, 45])
ratio = forties.sel(education="low") / forties.sel(education="high")
assert ((ratio > 2) & (ratio < 3)).all(), ratio
assert unchanged
