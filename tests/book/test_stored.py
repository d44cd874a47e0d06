"""What every stored notebook must hold, and must not. Nothing here runs a chapter."""

import ast
import json
import re
from importlib import import_module

from mortlib import papers
from mortlib.paths import PROJECT
from mortlib.publish.book import code_cells, files_under, recorded, tags
from mortlib.publish.parameters import check_values
from mortlib.publish.scorecard import Scorecard
from mortlib.publish.scores import Verdict
from mortlib.publish.stored import COVER, first_picture
from mortlib.publish.students import without_solutions
from tests.book.chapters import BOOK, LESSONS, each, sample_notebook

PUBLIC = r"mortlib(\.plots|\.actuarial|\.papers(\.\w+)?)?"
PACKAGES = {name: f"mortlib.{name}" for name in ("plots", "actuarial")}
PACKAGES |= {name: f"mortlib.papers.{name}" for name in papers.__all__}
OF_ONE_RUN = {
    "a path": r"(?<![\w./<])/(?:home|Users|root|tmp|var|work)/|\b[A-Z]:\\\\\w|site-packages",
    "a timing": r"Wall time|CPU times|\d ?it/s|\d ?s/it",
    "a date": r"\b20\d\d-\d\d-\d\d\b|\b\d\d:\d\d:\d\d\b",
    "an address in memory": r" at 0x[0-9a-f]+",
}


def names_read(cells):
    nodes = (node for cell in cells for node in ast.walk(ast.parse(cell.source)))
    return {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Load)}


def test_every_notebook_is_in_the_book_and_together_they_are_under_20_megabytes():
    stored = [path for path in files_under(PROJECT / "notebooks") if path.suffix == ".ipynb"]
    assert set(stored) == {chapter.path for chapter in BOOK.chapters}
    assert len({chapter.name for chapter in BOOK.chapters}) == len(stored)
    assert sum(path.stat().st_size for path in stored) < 20e6


def test_the_readme_shows_the_scorecards_totals_and_the_front_pages_figure():
    readme = " ".join((PROJECT / "README.md").read_text("utf-8").split())
    scorecard = Scorecard({c.page: c.notebook() for c in BOOK.chapters})
    front = " ".join(" ".join(c.source for c in BOOK.chapter("front").notebook().cells).split())
    assert scorecard.summary() in readme
    assert scorecard.headlines() in readme and scorecard.headlines() in front
    counts = [len(paper.findings) for paper in scorecard.papers]
    assert len(counts) == 5 and all(4 <= count <= 6 for count in counts)
    assert f"({COVER})" in readme
    assert (PROJECT / COVER).read_bytes() == first_picture(BOOK.chapter("front").notebook())


@each(BOOK.chapters)
def test_a_notebook_holds_no_paths_timings_or_dates(chapter):
    notebook = chapter.notebook()
    assert set(notebook.metadata) <= {"kernelspec", "language_info", "mortlib"}
    assert all(set(cell.metadata) <= {"tags"} for cell in notebook.cells)
    outputs = [output for cell in code_cells(notebook) for output in cell.outputs]
    for output in outputs:
        output.get("data", {}).pop("image/png", None)
    for kind, pattern in OF_ONE_RUN.items():
        assert not re.findall(pattern, json.dumps(outputs)), f"holds {kind}"


@each(BOOK.chapters)
def test_a_notebook_was_run_in_order_and_explains_its_figures_and_verdicts(chapter):
    notebook = chapter.notebook()
    cells = code_cells(notebook)
    # nbval does not compare a cell that has no count.
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    pictures = [o for cell in cells for o in cell.outputs if "image/png" in o.get("data", {})]
    figures = recorded(notebook, "figure")
    assert len(figures) == len(pictures), "a figure was shown without page.figure"
    assert all(figure["caption"] and figure["alt"] for figure in figures)
    assert [figure["left_out"] for figure in figures if "left_out" in figure] == [], "not in a CSV"
    rows = [row for rows in recorded(notebook, "scores") for row in rows]
    unexplained = [
        row["what"] for row in rows if row["verdict"] != Verdict.REPRODUCED and not row["reason"]
    ]
    assert unexplained == []


@each(BOOK.chapters)
def test_a_chapter_has_short_cells_and_uses_public_names_only(chapter):
    cells = code_cells(chapter.notebook())
    assert max(len(cell.source.splitlines()) for cell in cells) <= 40
    for node in (node for cell in cells for node in ast.walk(ast.parse(cell.source))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("mortlib"):
            assert re.fullmatch(PUBLIC, node.module)
            assert {alias.name for alias in node.names} <= set(import_module(node.module).__all__)
        elif isinstance(node, ast.Import):
            ours = [alias.name for alias in node.names if alias.name.startswith("mortlib")]
            assert all(re.fullmatch(PUBLIC, name) for name in ours)
        elif isinstance(node, ast.Attribute):
            assert not re.match(r"_[a-z]", node.attr)
            owner = ast.unparse(node.value)
            if re.fullmatch(
                PUBLIC, package := PACKAGES.get(owner, re.sub(r"^ml\b", "mortlib", owner))
            ):
                assert node.attr in import_module(package).__all__


@each(BOOK.chapters)
def test_each_parameter_is_explained_and_used(chapter):
    used = names_read(code_cells(chapter.notebook()))
    for name, parameter in chapter.parameters.items():
        assert parameter.meaning and parameter.spec, f"{name} needs '# meaning {{valid values}}'"
        assert parameter.check(parameter.default) == parameter.default
        assert name in used
    if chapter.parameters:
        assert check_values(chapter.parameters, chapter.example), "no second set of parameters"


@each(LESSONS)
def test_a_chapter_has_parameters_results_and_solved_exercises(chapter):
    notebook = chapter.notebook()
    assert chapter.parameters
    assert len(recorded(notebook, "results")) == 1
    solved = [cell for cell in code_cells(notebook) if "solution" in tags(cell) and cell.outputs]
    assert len(solved) >= 2
    left = {cell.source for cell in without_solutions(notebook).cells}
    assert not left & {cell.source for cell in solved}


@each(BOOK.chapters)
def test_the_recorded_sample_results_fit_the_chapter_and_say_simulated(chapter):
    for cell in code_cells(sample_notebook(chapter)):
        for output in cell.outputs:
            text = output.get("data", {}).get("text/plain", "")
            assert "Simulated data" in text or not re.match(r"(Figure|Table) \d+\. |Data: ", text)
