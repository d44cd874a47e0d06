"""What the chapter says of its results."""

rise, step = (found[name].unstack() for name in found.columns[2:])
assert (rise["True year of birth"] - rise["Year minus age"]).between(0, 2).all()
assert (abs(found["Worst cohort"].unstack().diff(axis=1).iloc[:, 1]) <= 1).all()
assert table.iloc[0].between(0.7, 1.3).all() and (abs(table.iloc[1:7]) < 1.5).all(axis=None)
assert (table.iloc[7] < 0.75 * table.iloc[0]).all() and abs(share - 50).max() < 2
assert (abs(table.iloc[[8, 9, 11, 12]]).mean() > abs(table.iloc[[1, 2, 4, 5]]).mean()).all()
