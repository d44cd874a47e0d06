"""What the chapter says of its results."""

bic = models.bic.unstack("model")
assert set(choices("bic").values()) == {"CCE-2"}
assert (bic["CBDX-I"] - bic["CCE-3"] > 10 * (bic["CCE-3"] - bic["CCE-2"])).all()
assert all(table.bic.idxmin()[1] == f"CCE-{n}" for n, table in planted.items())
assert np.allclose(by_hand, small.bic[by_hand.index], rtol=0, atol=1e-6)
by_effect = gains.unstack("model")
assert (by_effect["CCE-2"] > 2 * price).all() and (by_effect["CCE-3"] < price).all()
assert (by_effect["CCE-3"] < 1.5 * by_effect["CCE-4"]).all()
