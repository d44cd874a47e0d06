assert early > late and len(others) == 9
assert (total > 6).all() and 0.4 < (young / total).sel(sex="male") < 0.5
for measured in (total, finer):
    women, men = (measured.sel(sex=each).item() for each in ("female", "male"))
    assert round(women) == 6 and women < men < 7
assert (abs(year - now.idxmax("age") - 1990) < 5).all()
for each, count in {"female": 2, "male": 3}.items():
    order = by_cause.sel(sex=each).to_series().nlargest(count).index.tolist()
    assert order == ["heart and arteries", "covid-19", "drugs and alcohol"][:count]
parts = largest("male", 3)
assert abs(parts["covid-19"] - parts["drugs and alcohol"]) < 0.15
