assert months["lung cancer"].between(2, 3).all()
smoking, drinking = (each / each.sum("changed") for each in sources.values())
assert (smoking.sel(changed="lung cancer") < 0.3).all()
women, men = smoking.sel(changed=["lung cancer", "copd"]).sum("changed")
assert 0.45 < men < 0.55 < women < 2 / 3
assert (drinking.idxmax("changed") == "pooled causes").all()
assert (drinking.sel(changed="alcoholic liver disease") < 0.15).all()
assert (pd.DataFrame(answers).max(axis=1) > 5 * pd.DataFrame(answers).min(axis=1)).all()
assert gap < 1e-12
assert 0.2 < own_part / months["lung cancer"].mean() < 0.3
assert (sources["lung cancer"] < 0).any()
