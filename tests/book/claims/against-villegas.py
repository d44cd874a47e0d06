"""What the chapter says of its results."""

assert (
    errors.loc[["ischaemic heart disease", "lung cancer", "breast cancer"], "Rate"].max(axis=None)
    < 6
)
passed = ratios["Break detected"] == "yes"
assert 0 < passed.sum() < len(ratios) / 2
assert 1.8 < implied < 2.0
