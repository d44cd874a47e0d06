heard = votes.drop("Smoking alone (Wang and Preston)")
assert heard["female"].between(5, 11).all() and heard["male"].between(9, 15).all()
shares = made_of["Share (%)"].unstack()
drink = shares.loc[["drugs", "alcohol", "other liver disease"]].sum()
assert np.allclose(drink, [37, 29], atol=1) and np.allclose(
    shares.loc["smoking's diseases"], [30, 10], atol=1
)
assert (shares.loc["metabolic causes"] < 0).all() and shares.loc["the rest", "male"] > 50
assert education["Accounted for"].between(45, 55).all()
assert (gains.loc[1940] + gains.loc[1950] < 0).all() and gains.loc[[1920, 1930]].min(
    axis=None
) > 1.4
his, ours = gains.loc[1950, "female"]
assert 0.25 < ours / his < 0.4
assert estimate.sum("cause").round().values.tolist() == [10, 15]
