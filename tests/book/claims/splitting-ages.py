"""What the chapter says of its results."""

assert hand_gap < 0.002 * by_hand.max()
assert guided[["respiratory cancer", "alcohol"]].min() > 0.97
assert guided.idxmin()[0] in ("drugs", "suicide") and guided.min() < 0.9
