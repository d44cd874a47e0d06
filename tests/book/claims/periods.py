"""What the chapter says of its results."""

pace = pd.concat(map(paces, tables.values())).loc[lambda table: ~table.index.duplicated()]
pace = pace.swaplevel(axis=1)  # women's and then men's, in each period
for span in ((1970, 1980), (2002, 2008)):
    assert (overall.by_period(span) > 0.005).all()
    surge = fits["level-2"].select(cause=["ischaemic heart disease", "stroke"])
    assert (surge.average + surge.by_period(span) > 0.025).all()
sixties, eighties = (pace.loc["all causes", span] for span in ("1959-1970", "1980-1995"))
assert sixties["male"] < sixties["female"] and eighties["female"] < eighties["male"]
rose = {
    "1959-1970": ["traffic accidents", "self-harm and violence", "lung cancer"],
    "1980-1995": ["aids and tuberculosis"],
    "2010-2016": ["drug dependency", "alcohol abuse", "self-harm"],
}
assert all((pace[span].loc[causes] < 0).all(axis=None) for span, causes in rose.items())
assert pace.loc["lung cancer", ("1980-1995", "female")] < 0
assert (pace.loc["all causes", "2010-2016"] < 0.5).all()
heart = pace.loc["circulatory diseases"]
assert (heart["2010-2016"] > 0).all() and (heart["2010-2016"] < heart["1995-2010"] / 2).all()
