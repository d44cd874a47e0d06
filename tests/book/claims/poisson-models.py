"""What the chapter says of its results."""

assert apc_gap < 0.005 and loading_gap < 5e-6 and abs(agreement - 1) < 0.1
assert gap < 1e-12 and after < before / 2 and np.median(D) > 10_000
assert all(abs(fits[name].residuals).max() > 10 for name in ("lee-carter", "cbd"))
assert fits["plat"].deviance < min(fits[name].deviance for name in ("apc", "m7"))
