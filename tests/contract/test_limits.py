"""A slip in an argument gets a DataError at once, in every model."""

import subprocess
import sys

import pytest

import mortlib as ml
from mortlib.paths import PROJECT

MODELS = ["apc", "own-trend", "renshaw-haberman-two-stage", "wang-preston", "cohort-cbd"]
MODELS += ["li-lee", "ensemble", "common cohorts"]
CAPPED = """
import resource
resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9, 3 * 10**9))
import mortlib as ml
fit = ml.fit(ml.load("usa", sample=True).select(ages=(60, 89), years=(1990, 2019)), "apc")
try:
    fit.forecast(50, n=100_000)
except ml.DataError as error:
    print(error)
"""


@pytest.fixture(scope="module", params=MODELS)
def fit(request, usa):
    if request.param != "common cohorts":
        return ml.fit(usa, request.param)
    causes = ml.load("usa-single-age-causes", sample=True).select(sex="male", ages=(60, 84))
    return ml.common_cohorts(causes, n=1)


def test_a_forecast_beyond_a_limit_names_it(fit):
    for options in ({"horizon": 10**6}, {"horizon": 2050}, {"horizon": 10, "n": 10**9}):
        with pytest.raises(ml.DataError, match="limit"):
            fit.forecast(**options)
    with pytest.raises(ml.DataError, match="seed"):
        fit.forecast(10, seed=-1)


def test_a_bootstrap_beyond_a_limit_names_it(fit):
    for options, cause in (({"n": 10**9}, "limit"), ({"n": 2, "seed": -1}, "seed")):
        with pytest.raises(ml.DataError, match=f"{cause}|no bootstrap"):
            fit.bootstrap(**options)


def test_other_slips_name_their_cause(usa, tmp_path):
    fit = ml.fit(usa.select(sex="male"), "apc")
    odd = ml.Mortality(usa.deaths.expand_dims(cause=["bell\a"]), usa.exposures).select(years=2000)
    for cause, call in {
        "limit here": lambda: fit.posterior(draws=10**9),
        "limit of": lambda: ml.annuity(fit, 65, 0.03, payments=10**9),
        "do not fit": lambda: ml.backtest(usa, "cbd", [2000], 5, n=10**9),
        "seed must": lambda: fit.posterior(seed=-1),
        "seed": lambda: ml.backtest(usa, "cbd", [2000], 5, seed=-1),
        "takes a forecast": lambda: ml.rate_table(fit),
        "control character": lambda: ml.export(odd, tmp_path / "odd.xlsx"),
    }.items():
        with pytest.raises(ml.DataError, match=cause):
            call()
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on a process's memory")
def test_the_limit_follows_a_cap_on_memory():
    said = subprocess.check_output([sys.executable, "-c", CAPPED], text=True, cwd=PROJECT)
    assert "The limit here is 62,500, which take 1.5 GB" in said
