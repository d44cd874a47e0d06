share, improved = verdicts["Share arrived"].unstack(), verdicts.xs("The rest", level=1).sum()
cut = (verdicts["Error with"] / verdicts["Error without"]).unstack().drop("Villegas et al.")
assert (share["Smoking"] > 0.66).all() and 0.4 < improved["Improved"] / improved["Series"] < 0.6
assert (cut["Smoking"] < 0.5).all() and (cut["The rest"] > 1).all()
assert (gain.sel(cause="deaths of despair") < 0).all()
assert abs(added.diff(axis=1)).max(axis=None) < 0.5
assert yearly["Share arrived"].between(0.33, 0.62).all()
assert (abs(yearly["Share arrived"].unstack().diff(axis=1)["2020"]) < 0.1).all()
assert crossing.max() <= 1976
assert (abs(earlier.sel(year=2006).idxmax("cohort") - 1960) <= 2).all()
assert (abs(both.sel(cause="overdoses").idxmax("cohort") - 1982) <= 2).all()
assert abs(by_hand - at_once) < 1e-8
wave = tests["Cairns"].sel(sex="female", cause=["lung cancer", "copd"]).y.mean("year")
assert (abs(wave.sel(age=60) - 10) < 5).all() and (abs(wave.sel(age=70) + 10) < 5).all()
