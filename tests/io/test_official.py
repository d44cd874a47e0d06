import numpy as np
import pandas as pd
import pytest

import mortlib as ml
from mortlib.io import official
from mortlib.io.downloads import fetch
from mortlib.io.official import official_forecasts


def test_the_sample_has_none(monkeypatch):
    monkeypatch.setenv("MORTLIB_SAMPLE", "1")
    assert official_forecasts() == {}


def test_periods_become_years_and_what_is_not_at_hand_is_named(tmp_path, monkeypatch):
    starts, ages = range(1995, 2030, 5), [*range(0, 100, 5), "100+"]
    rates = {f"{t}-{t + 5}": 0.01 * np.exp(-0.02 * (t - 1995)) for t in starts}
    ours = pd.DataFrame({"country_code": 840, "age": [f"{age:>3}" for age in ages], **rates})
    other = ours.assign(country_code=4, **dict.fromkeys(rates, 0.5))
    pd.concat([other, ours]).to_csv(tmp_path / "un.txt", sep="\t", index=False)

    def only_one(name):
        if "wpp2008" not in name:
            raise official.DataUnavailableError(name)
        return tmp_path / "un.txt"

    monkeypatch.delenv("MORTLIB_SAMPLE", raising=False)
    monkeypatch.setattr(official, "fetch", only_one)
    with pytest.warns(ml.DataWarning, match="left out: SSA 2005, MP-2014"):
        (forecast,) = official_forecasts().values()
    assert forecast.change["year"].values[[0, -1]].tolist() == [2005, 2027]
    assert abs(forecast.change + 0.02 * (forecast.change["year"] - 2005)).max() < 1e-9


@pytest.mark.real_data
@pytest.mark.slow
def test_the_pinned_forecasts(monkeypatch):
    monkeypatch.delenv("MORTLIB_SAMPLE", raising=False)
    found = official_forecasts()
    assert list(found) == list(official.ENTRIES)
    for name, forecast in found.items():
        assert forecast.change["year"][0] - forecast.origin in (0, 1)
        assert forecast.source.shareable == (not name.startswith("MP"))
        fall = -forecast.change.sel(age=slice(55, 89))[..., -10:].diff("year").mean()
        assert 0.004 < fall < 0.014 and np.isfinite(forecast.change).all()

    # MP-2014 ends at 1% a year, and the 2025 report is checked against its own file.
    late = found["MP-2014"].change.sel(age=70, year=[2049, 2050]).diff("year")
    np.testing.assert_allclose(late, np.log(0.99))
    q = pd.read_csv(fetch("ssa/DeathProbsE_M_Alt2_TR2025.csv"), index_col=0)["65"]
    change = found["SSA 2025"].change.sel(sex="male", age=65, year=2040)
    assert change == pytest.approx(np.log(q[2040] / q[2023]), abs=0.003)
