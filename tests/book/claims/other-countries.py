assert abs(faster - 1) < 0.01 and apart < 0.01
assert (rank == 6).all()
assert (verdict.sel(decade=[1930, 1950]) == "shared").all()
assert (verdict.sel(decade=1980) == "its own").all()
assert (by_decade.sel(decade=1930, sex="male") > 0).all()
around_1980 = cohort.sel(cohort=slice(1978, 1982)).mean("cohort")
steep = (around_1980 < -1).all("sex")
assert steep["population"][steep].values.tolist() == ["United States"], around_1980
assert (around_1980.sel(population=["France", "Belgium"]) > -0.1).all(), around_1980
assert noise.idxmax() == "Iceland"
