# The reason given for the loadings.
for sex in sexes:
    gap = fit.loadings.sel(sex=sex).to_series() - table_1[f"beta {sex}"]
    assert gap.loc[:79].abs().max() <= 0.001

# What the first chapter says of the shares that smoked.
quoted = {(1929, "female"): 16, (1955, "female"): 28.4, (1955, "male"): 56.9}
assert round(max(abs(adults_smoking(y)[sex] - share) for (y, sex), share in quoted.items())) == 6

# The likelihood by hand gives the values of BIC that statsmodels' ARIMA does.
assert np.allclose(bic - bic.iloc[0], [0, 3.5, 3.5, 6.4, 5.8, 5.9], rtol=0, atol=0.06)
