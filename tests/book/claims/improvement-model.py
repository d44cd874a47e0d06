"""What the chapter says of its results."""

assert 0.009 < smooth.average < 0.011 and smooth.period.std() > smooth.central_cohorts.std()
seventies, lately = smooth.by_period([1970, 1980]), smooth.by_period([2010, 2016])
assert seventies > smooth.average / 2 and lately < -smooth.average / 2
assert smooth.by_cohort([1929, 1939]) > 0 > smooth.by_cohort([1945, 1960])
assert jumps.values.min() < -10 * smooth.average and jumps.values.max() > 10 * smooth.average
assert gap < 1e-6 and abs(average - standard.average) < 1e-6
