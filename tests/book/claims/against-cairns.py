"""What this notebook, and the chapters that link to it, say of its results."""

assert set(best) == {"CCE-2"}
assert (bic["CBDX-I"] - bic["CCE-3"] > 10 * (bic["CCE-3"] - bic["CCE-2"])).all()
assert abs(noise["recorded"] - 1) < 0.1 and noise["split"] < 0.5
lead = (respiratory.sel(education="low") - respiratory.sel(education="high")).isel(year=-1)
assert 0 < 3 * lead.sel(sex="male") < lead.sel(sex="female")
