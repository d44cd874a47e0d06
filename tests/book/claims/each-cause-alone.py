"""What the chapter says of its results."""

assert (likeness("lung cancer", "copd") > 0.98).all()
assert (likeness("alcoholic liver disease", "other liver diseases") > 0.95).all()
assert likeness("alcoholic liver disease", "liver cancer").between(0.7, 0.9).all()
assert (likeness("lung cancer", "alcoholic liver disease") < 0.7).all()
larynx = likeness("lung cancer", "laryngeal cancer")
assert larynx["women"] < 0.9 < larynx["men"]
swing = gamma.std("cohort")
assert (swing.sel(cause="diabetes") < swing.sel(cause=smoking + alcohol).min("cause") / 3).all()
assert 1.7 < swing.loc["men", "liver cancer"] / swing.loc["men", "alcoholic liver disease"] < 2.3
troughs = gamma.sel(cohort=slice(1935, 1960)).idxmin("cohort")
assert (troughs.sel(cause=alcohol).max("cause") < troughs.sel(cause=smoking[:2]).min("cause")).all()
assert abs(found - (truth - cubic)).max() < 1e-6
