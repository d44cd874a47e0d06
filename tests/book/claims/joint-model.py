"""What the chapter says of its results."""

import xarray as xr

assert abs(found.common - truth.common).max() < 0.03 and errors[1] < errors[0] / 2
assert xr.corr(joint.common[0], orthogonal.common[0]) > 0.9999
assert same == starts
assert difference < 5e-5  # the steps by hand reach the library's fit
assert abs(shortfall[-1]) < 0.01
assert abs(cohort_effects[0] - cohort_effects[1]).max() < 1e-8
assert (joint.loglik - none) / (free - none) > 0.9 and population.deaths.sizes["cause"] == 49
