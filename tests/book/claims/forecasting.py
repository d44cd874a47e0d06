assert abs(both["By hand"] - both["Library"]).max() < 0.15
assert largest == "Fit only the last 15 years" and moves["period"][largest] > 0
assert abs(moves["period"]["Fitted jump-off"]) < 0.5
assert widths["and drift and variance"][end] > 0.9 * widths["and fitted effects (the default)"][end]
assert ours < usual
