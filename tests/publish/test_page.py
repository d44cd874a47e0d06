import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mortlib as ml
from mortlib import plots
from mortlib.data.source import Source
from mortlib.plots.style import panels, title
from mortlib.publish import page as pages
from mortlib.publish.page import Page, literal
from mortlib.publish.scores import Group, Score, Verdict

LABEL = r"<i>$\frac{$ & *x*</i>"


@pytest.fixture
def shown(monkeypatch):
    outputs = []
    monkeypatch.delenv("MORTLIB_SAMPLE", raising=False)
    monkeypatch.setattr(
        pages, "display", lambda data, raw, metadata: outputs.append(data | metadata["mortlib"])
    )
    return outputs


def draw(page):
    figure, (axis,) = panels()
    axis.plot([1, 2], [3, 4], label="line")
    axis.set_title(title(LABEL))
    page.figure(figure, "A line.", alt="It rises.")


def test_verdicts_follow_the_numbers(shown):
    page = Page("wang2009")
    page.compare("Table 1", "near", 1.0, 1.04, 0.05, reason="unused")
    page.compare("Table 1", "far", 200, 230, 0.1, relative=True, reason="Other years.")
    page.compare("Table 1", "no value", 1.0, float("nan"), 0.05)
    page.lacks("Table 2", "by education", "3", "No data.")
    page.scorecard()
    rows = shown[0]["scores"]
    assert [row["verdict"] for row in rows] == [
        Verdict.REPRODUCED,
        Verdict.DIFFERS,
        Verdict.DIFFERS,
        Verdict.LACKS,
    ]
    assert [row["reason"] for row in rows[:2]] == ["", "Other years."]


def test_simulated_data_is_labelled_and_never_scored(shown):
    page = Page("wang2009")
    page.credit(Source("Testland", simulated=True))
    draw(page)
    page.compare("Table 1", "near", 1.0, 1.0, 0.05)
    page.scorecard()
    assert shown[1]["figure"]["caption"] == "A line. Simulated data."
    assert not any("scores" in output for output in shown)


def test_labels_stay_plain_text(shown):
    page = Page()
    page.credit(Source(LABEL))
    page.table(pd.DataFrame({LABEL: [LABEL]}), LABEL)
    page.result(cause=LABEL)
    assert not any("<i>" in output["text/html"] for output in shown)
    assert literal(LABEL) == r"\<i\>\$\\frac\{\$ \& \*x\*\</i\>"
    draw(page)  # as TeX, the label would not parse


@pytest.fixture
def csv(tmp_path, monkeypatch):
    """Shows a figure on a page, and returns its table or the reason why it has none."""
    monkeypatch.setenv("MORTLIB_FIGURE_DATA", str(tmp_path))

    def show(shown, figure, shareable=True, **options):
        page, path = Page(), tmp_path / "figure-1.csv"
        path.unlink(missing_ok=True)
        page.credit(Source("Testland", shareable=shareable))
        page.figure(figure, "A caption.", "A picture.", **options)
        about = shown[-1]["figure"]
        return about.get("no_csv") or about.get("left_out") or pd.read_csv(path)

    return show


VALUES = xr.DataArray([[1.0, 5, 2], [4, -3, 9]], {"cause": ["=1+1", "b"], "age": [60, 70, 80]})


@pytest.mark.parametrize("name", ["lines", "bars", "ranking", "stripes"])
def test_a_figures_csv_has_its_labels_and_values_and_no_formula(shown, csv, name):
    options = {"stacked": True} if name == "bars" else {}
    table = csv(shown, getattr(plots, name)(VALUES, **options)).set_index(["cause", "age"])
    assert table["value"].sort_index().to_dict() == {
        (cause.replace("=", "'="), age): value for (cause, age), value in VALUES.to_series().items()
    }


def test_a_fans_csv_names_its_percentiles(shown, csv):
    draws = xr.DataArray(np.arange(101.0), dims="draw") * VALUES[0]
    table = csv(shown, plots.fan(draws, levels=[0.9]))
    assert table.query("age == 70").set_index("percentile")["value"].to_dict() == {
        5: 25,
        95: 475,
        50: 250,
    }


def test_what_matplotlib_draws_must_be_handed_over(shown, csv):
    def figure():
        axis = plots.lines(VALUES[0])
        axis.plot([60, 70, 80], VALUES[1] + 100, label="offset")
        return axis

    assert csv(shown, figure()) == ["panel 1 | offset"]
    assert len(csv(shown, figure(), data={"more": VALUES[1] + 100})) == 6


def test_a_caption_and_its_csv_say_whose_numbers_they_are(shown, csv):
    men = ml.load("usa", sample=True).select(sex="male", ages=(50, 75), years=(1989, 2015))
    about = Page.about(men, "plat")
    assert "men aged 50-75 in 1989-2015. Model: plat." in about
    table = csv(shown, plots.lines(VALUES), about=about)
    assert table["caption"].dropna().tolist() == [f"A caption. {about}"]


def test_closed_terms_allow_only_our_own_results(shown, csv):
    assert "terms do not let us" in csv(shown, plots.lines(VALUES), shareable=False)
    assert len(csv(shown, plots.lines(VALUES), shareable=False, fitted=True)) == 6
    assert len(csv(shown, plots.lines(VALUES), shareable=False, simulated=True)) == 6
    assert len(csv(shown, plots.lines(VALUES.rename("cohort effect")), shareable=False)) == 6


def test_slips_and_empty_agreements_are_not_reproductions(shown):
    page = Page("wang2009")
    page.compare("Table 1", "zero passes", 0.02, 0.03, 0.05, headline="A")
    page.compare("Table 1", "recentred", 1.0, 1.0, 0.1, printed=1.5, headline="A")
    page.compare("Table 1", "misprint", -1.0, 1.0, 0.1, slip=True, reason="Its parts say so.")
    page.claim("§1", "identity", "yes", "yes", True, uncounted="identity")
    page.claim("§1", "failed repeat", "yes", "no", False, uncounted="repeat", headline="A")
    page.scorecard()
    rows = [Score(**row) for row in shown[-1]["scores"]]
    assert [row.verdict for row in rows] == [
        Verdict.UNCOUNTED,
        Verdict.ADJUSTED,
        Verdict.SLIP,
        Verdict.UNCOUNTED,
        Verdict.DIFFERS,
    ]
    assert rows[1].theirs == "1.00 (printed 1.50)"
    assert [Group("", rows[:count]).verdict for count in (1, 2, 5)] == [
        Verdict.UNCOUNTED,
        Verdict.PARTLY,
        Verdict.PARTLY,
    ]


def test_a_pooled_row_counts_each_figure_and_a_finding_needs_every_row(shown):
    page = Page("wang2009")
    page.compare("Table 1", "pooled", [1, 2, 0.01, np.nan, 4], [1, 2, 0, 9, 5], 0.1, reason="Why.")
    page.compare("Table 1", "met", [1, 0.01], [1, 0], 0.1)
    page.claim("§1", "slip", "yes", "no", False, slip=True)
    page.claim("§1", "the same slip", "yes", "no", False, slip=True, uncounted="repeat")
    page.claim("§2", "forecasts", "yes", "one of two", [True, False], later=True)
    page.scorecard()
    pooled, met, slip, again, later = (Score(**row) for row in shown[-1]["scores"])
    assert (pooled.verdict, pooled.reason) == (Verdict.DIFFERS, "Why.")
    assert Group("", [pooled]).tally == "Reproduced: 2 · Differs: 1 · Not counted: 1"
    assert Group("", [slip, again]).tally == "Paper's slip: 1 · Not counted: 1"
    assert Group("", [later]).tally == "Held later: 1 · Failed later: 1"
    assert Group("", [met]).verdict == Verdict.REPRODUCED
    assert Group("", [met, slip]).verdict == Verdict.PARTLY
