assert misses.abs().mean().round(1).tolist() == [0.5, 0.7, 0.6]
assert misses.loc["SSA 2005", "Official"] < 0
assert (misses.loc[["MP-2014", "UN 2012"], "Official"] > 0.5).all()
assert misses["Official"].abs().idxmin() == "UN 2008"
assert (misses["Ours"].abs() > misses["Ours, alone"].abs()).all()
assert 0.25 < pace(observed, 2009, 2019) / pace(observed, 2001, 2009) < 0.4
published = [outlook[name] for name in newest]
assert slowest < min(published) and max(published) < outlook["Ours, alone"] < fastest
assert [round(outlook[name], 1) for name in ("Ours, alone", "Ours")] == [1.2, 1.4]
assert np.allclose(middle, [23, 20.5], atol=0.2)
assert (history.sel(year=ends) < retiring).all() and (retiring < distant).all()
steady = own.rates.isel(year=0, drop=True) * np.exp(-0.02 * (own.rates["year"] - begins))
assert np.isclose(pace(level(steady), 2000, 2019), 2)
