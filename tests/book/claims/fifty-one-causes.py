"""What the chapter says of its results."""

born = data.deaths["year"] - data.deaths["age"]
around = {c: excess.where(abs(born - c) <= 2).mean(["age", "year"]) for c in (1950, 1960)}
assert (around[1950] < -2).all() and (around[1960] > 2).all()
lung, whole = (
    cairns.each_alone(part).cohort for part in (data.select(cause=shown), data.total("cause"))
)
assert (lung.std("cohort") > 1.5 * whole.std("cohort")).all()
