assert gap < 1e-15
months = 12 * effects["Life gained (years)"].unstack().loc[list(pairs)]
assert months.iloc[0].round().tolist() == [5, 9]
assert months.mean(axis=1).round().tolist()[1:] == [9, 6]
dearer = effects["Annuity dearer by (%)"].unstack().loc[list(pairs)]
assert dearer.iloc[0].max() < 0.1 and (dearer.iloc[1:].round().isin([1, 2])).all(axis=None)
heart = courses[list(pairs)[2]][0]
assert round(100 * (1 - (heart.sel(year=2010) / heart.sel(year=2000)).item() ** 0.1)) == 4
