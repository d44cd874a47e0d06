"""What the chapter says of its results."""

named = school.drop_sel(cause="all causes")
men = named.sel(sex="male")
rise = men.sel(cohort=1952) - men.sel(cohort=1945)
rank = sizes.to_pandas().T.rank(ascending=False)
lungs = ["lung cancer", "chronic lower respiratory diseases"]
assert (alike > 0.95).all()
assert set(rank["women"].nsmallest(3).index) == {*lungs, "deaths of despair"}
assert rank["men"]["deaths of despair"] == 1 and rank["men"][lungs[1]] == 5 < rank["men"][lungs[0]]
assert (sizes.sel(cause="other cancers") < 0.02).all()
assert sizes.loc["women", "prostate and breast cancer"] < 0.02
assert (
    rank["men"]["prostate and breast cancer"] == 8 < rank["men"][["stroke", "heart diseases"]].min()
)
born = {"cohort": slice(1953, 1957)}
assert (gamma.sel(population="men", **born).mean("cohort") > 0).mean() > 0.7
assert ((men.sel(born).mean("cohort") > 0).mean("cause") > 0.7).all()
low, high = (men.sel(education=level) for level in ("low", "high"))
assert (size(low) > size(high)).mean() > 0.7
assert (rise.sel(education="low") > rise.sel(education="high")).sum() == 3
flatter = (size(named.sel(sex="female")) < size(men)).all("education").to_series()
assert list(flatter.index[~flatter]) == ["respiratory disease"]
assert converged
