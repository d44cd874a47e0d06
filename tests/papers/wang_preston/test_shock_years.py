import numpy as np

import mortlib as ml


def test_shock_years_are_gaps_in_the_trend():
    data = ml.load("usa", sample=True).select(ages=(60, 79), years=(1985, 2019))
    fit = ml.fit(data, "wang-preston", shocks=[2018, 2019], smoking=False)
    earlier = ml.fit(data.select(years=(1985, 2017)), "wang-preston", smoking=False)
    for jump_off in ("fitted", "observed"):
        options = {"uncertainty": "none", "jump_off": jump_off}
        one, other = fit.forecast(3, **options), earlier.forecast(5, **options)
        np.testing.assert_allclose(one.rates, other.rates[..., 2:])
    gap = ml.fit(data, "wang-preston", shocks=[2010], smoking=False)
    assert np.isfinite(gap.forecast(3, 10, 1, draws=gap.bootstrap(3, 1, "poisson")).rates).all()
    assert np.isfinite(gap.forecast(3, 10, 1, draws=3).rates).all()
    assert abs(gap.excess("age")["excess"] / gap.excess("age")["expected"]).max() < 0.05
