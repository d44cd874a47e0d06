"""The explorer on its own, in headless Chromium with the network off."""

import os
import re
import shutil

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import mortlib as ml
from mortlib.publish.explorer import Explorer

pytestmark = [
    pytest.mark.slow,
    pytest.mark.xdist_group("explorer"),
    pytest.mark.filterwarnings("ignore::mortlib.errors.EstimateWarning"),
]
MARKUP = '</script><b id="bold">$x$ & "y"</b><!--'


@pytest.fixture(scope="module")
def data():
    usa = ml.load("usa", sample=True).select(ages=(50, 79), years=(1990, 2015))
    deaths = usa.deaths.expand_dims(cause=["common", MARKUP, "absent"])
    return ml.Mortality(deaths * np.reshape([1, 0.1, 0], (3, 1, 1, 1)), usa.exposures, usa.source)


@pytest.fixture(scope="module")
def models(data):
    fits = {name: ml.fit(data, name) for name in ("cbdx3", "m7", "lee-carter")}
    return fits, ml.improvement(data)


@pytest.fixture(scope="module")
def browser():
    names = [os.environ.get("MORTLIB_CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        pytest.skip("needs Chromium on the path, or named by MORTLIB_CHROMIUM")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def page(browser, models):
    """A phone-sized tab that fails its test on any script error or request."""
    tab, faults = browser.new_page(offline=True, viewport={"width": 340, "height": 1400}), []
    tab.on("pageerror", faults.append)
    tab.on("request", faults.append)
    tab.set_content(Explorer(list(models[0].values()), [models[1]]).html)
    yield tab
    tab.close()
    assert faults == []


def choose(page, **values):
    for menu, value in values.items():
        page.select_option(f"select[name={menu}]", value)


def readout(page, panel):
    return page.inner_text(f"[data-panel={panel}] output")


def numbers(page, panel):
    text = readout(page, panel).replace("−", "-").replace(",", "")
    return [float(number) for number in re.findall(r"-?\d+(?:\.\d+)?", text)]


def test_hovering_reads_the_models_own_values(page, models):
    fits, improvement = models
    choose(page, sex="men")
    plot = page.locator("[data-panel=surface] .plot")
    box = plot.bounding_box()
    plot.click(position={"x": box["width"] * 20.5 / 26, "y": box["height"] * 9.5 / 30})
    men = {"cause": "common", "sex": "male"}
    for name, fit in fits.items():
        choose(page, model=name)
        rates = fit.rates.sel(**men, age=70)
        age, year, rate, _, excess = numbers(page, "surface")
        assert (age, year) == (70, 2010)
        assert rate == pytest.approx(1e5 * rates.sel(year=2010).item(), rel=0.005)
        usual = np.exp(np.log(rates).mean())
        assert excess == pytest.approx(100 * float(rates.sel(year=2010) / usual - 1), abs=0.55)
        if fit.model.cohort:
            effect = fit.cohort.sel(**men, cohort=1940).item()
            assert numbers(page, "cohort")[:2] == pytest.approx([1940, effect], abs=6e-4)
    assert "has no cohort effect" in readout(page, "cohort")
    choose(page, view="Yearly improvement")
    fall = -100 * np.log(rates).diff("year").sel(year=2010).item()
    assert numbers(page, "surface")[-1] == pytest.approx(fall, abs=0.08)
    average = 100 * improvement.average.sel(men).item()
    for part, dim, at in (("period", "year", 2010), ("cohort", "cohort", 1940)):
        departure = 100 * getattr(improvement, part).sel({**men, dim: at}).item()
        assert numbers(page, f"{part}-stripes") == pytest.approx([at, departure, average], abs=0.06)


def test_the_keyboard_reaches_every_panel_and_stops_at_the_edges(page):
    page.focus("input[name=born]")
    for key in ["Tab", "ArrowUp", "Shift+ArrowLeft"]:
        page.keyboard.press(key)
    assert numbers(page, "surface")[:2] == [66, 1998]
    for key in ["Tab", *["Shift+ArrowRight"] * 10]:
        page.keyboard.press(key)
    assert numbers(page, "surface")[:2] == [50, 2015] and numbers(page, "cohort")[0] == 1965
    for key in ["Tab", "ArrowLeft", "Tab", "ArrowLeft"]:
        page.keyboard.press(key)
    assert numbers(page, "cohort-stripes")[0] == 1963


def test_labels_stay_text_and_nothing_overflows_a_phone(page):
    choose(page, cause=MARKUP)
    assert page.locator("select[name=cause] option").nth(1).text_content() == MARKUP
    assert page.locator("#bold").count() == 0 and "deaths per" in readout(page, "surface")
    assert page.evaluate("document.documentElement.scrollWidth") <= 340
    assert "Simulated data" in page.inner_text(".note")


def test_a_cause_with_no_deaths_says_so(page):
    choose(page, cause="absent")
    assert "too few deaths" in page.inner_text(".warning")
    assert page.inner_text(".mortlib-explorer").count("no estimate.") == 5
    assert "NaN" not in page.inner_html(".panels")


def test_models_of_different_cells_are_refused(data, models):
    younger = ml.fit(data.select(cause="common", ages=(50, 70)), "apc")
    with pytest.raises(ml.DataError, match="same consecutive ages"):
        Explorer([models[0]["m7"], younger], [])
    with pytest.raises(ml.DataError, match="needs single ages"):
        Explorer([ml.fit(younger.data.group_ages([50, 60, 65]), "cbd")], [])
    with pytest.raises(ml.DataError, match="at least one fit"):
        Explorer([], [])
