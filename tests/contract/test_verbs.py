"""Every verb on every model."""

import inspect
import json
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mortlib as ml
from mortlib.io.saved import FORMAT
from mortlib.paths import PROJECT
from mortlib.storable import KINDS
from tests.contract.own_drift import OwnDrift
from tests.contract.write_saved import SAVED, measures

HINGE = ml.Model("hinge", [1, lambda x: (70 - x).clip(0)], cohort=True, cohort_constraints=2)


def causes():
    data = ml.load("usa-single-age-causes", sample=True)
    return data.select(sex="male", ages=(60, 84))


FITTERS = {
    **{name: lambda data, name=name: ml.fit(data, name) for name in ml.list_models().index},
    "common-cohorts": lambda _: ml.fit(causes(), "common-cohorts", n=1),
    "declared with a lambda": lambda data: ml.fit(data, HINGE),
    "a user's own": lambda data: ml.fit(data, OwnDrift),
    "posterior": lambda data: ml.fit(data.select(sex="male"), "apc").posterior(seed=1),
}
NO_BOOTSTRAP = {"no-change", "own-trend", "posterior", "improvement"}
NO_BOOTSTRAP |= {"cohort-cbd", "cohort-cbd-anchored", "cohort-lee-carter", "ensemble"}
NO_FORECAST = {"improvement"}


def assert_no_labels_overprint(figure):
    figure.draw_without_rendering()
    boxes = [ax.get_tightbbox() for ax in figure.axes] + [
        legend.get_window_extent() for legend in figure.legends
    ]
    assert not any(a.padded(-1).overlaps(b.padded(-1)) for a, b in combinations(boxes, 2))
    assert all(figure.bbox.padded(2).contains(*corner) for box in boxes for corner in box.corners())


def check_result(result, folder):
    """Run what every result offers, and return it as restored from a file."""
    assert result.rates.dims[-2:] == ("age", "year")
    assert isinstance(summary := result.summary(), pd.DataFrame) and len(summary)
    figure = result.plot()
    assert "simulated data" in [text.get_text() for text in figure.texts]
    assert_no_labels_overprint(figure)

    lived = ml.life_expectancy(result, 65, upper_age=85)
    assert 12 < float(lived.median()) < 20
    table = ml.life_table(result, 65, upper_age=85)
    np.testing.assert_allclose(table["e"].sel(age=65), lived)
    assert 10 < float(ml.annuity(result, 65, 0.03, cohort=False, upper_age=85).median()) < 16

    exported = ml.export(result, folder / "result.csv")
    assert set(exported["kind"]) == {"simulated"}
    rates = result.rates.median("draw") if "draw" in result.rates.dims else result.rates
    written = pd.read_csv(folder / "result.csv").filter(regex="^rate( median)?$")
    np.testing.assert_allclose(written.squeeze(), rates.values.ravel())

    ml.save(result, folder / "result.nc")
    restored = ml.restore(folder / "result.nc")
    assert type(restored) is type(result) and repr(restored) == repr(result)
    xr.testing.assert_identical(restored.rates, result.rates)
    pd.testing.assert_frame_equal(restored.summary(), summary)
    return restored


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", FITTERS)
@pytest.mark.slow
def test_every_verb_on_every_model(name, usa, tmp_path):
    fit = FITTERS[name](usa)
    assert isinstance(fit, ml.Fitted)
    restored = check_result(fit, tmp_path)

    if name in NO_BOOTSTRAP:
        with pytest.raises(ml.DataError, match="bootstrap|Bootstrap"):
            fit.bootstrap(5, 1)
    else:
        draws = fit.bootstrap(n=5, seed=1, workers=1)
        assert draws.rates.sizes["draw"] == 5
        xr.testing.assert_allclose(restored.bootstrap(5, 1).rates, draws.rates)
        check_result(draws, tmp_path)

    if name in NO_FORECAST:
        with pytest.raises(ml.DataError, match="forecast"):
            fit.forecast(3)
        return
    future = fit.forecast(3, 20, 1, uncertainty="all", draws=5)
    check_result(future, tmp_path)
    again = restored.forecast(3, 20, 1, uncertainty="all", draws=5)
    xr.testing.assert_allclose(again.rates, future.rates, rtol=1e-9)
    central = fit.forecast(3, uncertainty="none", jump_off="observed")
    assert central.rates.sizes["draw"] == 1
    step = central.rates.isel(draw=0, year=0) / central.history.isel(year=-1)
    assert step.min() > 0.85 and step.max() < 1.15


@pytest.mark.parametrize("verb", ["bootstrap", "forecast"])
def test_every_result_spells_out_the_same_core_arguments(verb):
    core = list(inspect.signature(getattr(ml.Fitted, verb)).parameters.values())
    for result in [kind for kind in KINDS.values() if issubclass(kind, ml.Fitted)]:
        own = inspect.signature(getattr(result, verb)).parameters
        assert [(p.name, p.kind) for p in own.values()][: len(core)] == [
            (p.name, p.kind) for p in core
        ], result
        assert all(p.annotation is not p.empty for p in list(own.values())[1:]), result


def test_a_model_outside_the_family_takes_one_short_file(usa):
    _, code = Path(inspect.getfile(OwnDrift)).read_text("utf-8").split("\n\n", 1)
    assert code.count("\n") < 60 and code in (PROJECT / "book/contributing.md").read_text("utf-8")
    logs = np.log(usa.rates)
    drift = (logs.isel(year=-1) - logs.isel(year=0)) / 44
    central = ml.fit(usa, OwnDrift).forecast(10, uncertainty="none").rates
    np.testing.assert_allclose(np.log(central[0, ..., -1]), logs.isel(year=-1) + 10 * drift)

    scores = ml.backtest(usa, [OwnDrift, HINGE, "own-trend"], [2005], 5, n=400, seed=1)
    assert scores["model"].values.tolist() == ["OwnDrift", "hinge", "own-trend"]
    errors = scores["rate_error"].mean(["origin", "sex", "horizon"])
    assert errors[0].item() == pytest.approx(errors[2].item(), 0.1)


@pytest.mark.parametrize(
    "select", [{}, {"sex": "male"}, {"years": 2000}, {"ages": 70}, {"ages": 70, "years": 2000}]
)
@pytest.mark.slow
def test_data_of_any_shape_plots(usa, select):
    assert_no_labels_overprint(usa.select(**select).plot())


def test_a_results_workbook_has_its_summary_and_effects(usa, tmp_path):
    fit = ml.fit(usa.select(sex="male", years=(2010, 2019)), "apc")
    ml.export(fit, tmp_path / "fit.xlsx")
    sheets = pd.read_excel(tmp_path / "fit.xlsx", sheet_name=None)
    assert sheets["summary"]["deviance"].item() == pytest.approx(fit.deviance)
    np.testing.assert_allclose(sheets["cohort_effect"]["cohort_effect"], fit.cohort)
    ml.export(fit.forecast(2, 10, seed=1), tmp_path / "future.xlsx", "age-by-year")
    assumptions = pd.read_excel(tmp_path / "future.xlsx", sheet_name="assumptions", index_col=0)
    assert assumptions.loc["model", "value"] == "apc"


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "path", sorted(SAVED.glob("*/*.nc")), ids=lambda p: f"{p.parent.name}-{p.stem}"
)
@pytest.mark.slow
def test_a_file_of_each_format_opens_whole(path):
    recorded = json.loads((path.parent / "recorded.json").read_bytes())[path.stem]
    found = measures(ml.restore(path))
    if path.stem == "ensemble":  # It stores only its data, and forecasts by today's method.
        assert found.pop("forecast") == pytest.approx(recorded.pop("forecast"), abs=0.01)
    assert found == pytest.approx(recorded, rel=1e-6)


def test_there_are_files_of_each_format():
    assert {path.parent.name for path in SAVED.glob("*/*.nc")} == {
        f"format-{version}" for version in range(1, FORMAT + 1)
    }
