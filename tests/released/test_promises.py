"""Everything released keeps working. Each JSON file here is one release's `surface`."""

import json
import subprocess
from importlib import import_module
from operator import attrgetter
from pathlib import Path

import nbformat
import pytest

import mortlib as ml
from mortlib.io.downloads import locate, pinned_files
from mortlib.paths import PROJECT
from mortlib.publish.book import Book
from mortlib.publish.job import execute
from mortlib.publish.kernel import Kernel
from tests.released.surface import commands, signature

RELEASES = {
    path.stem: json.loads(path.read_bytes()) for path in Path(__file__).parent.glob("*.json")
}
each_release = pytest.mark.parametrize("release", RELEASES.values(), ids=RELEASES)
FIRST = "98b3da3"
# Defaults that now leave the choice to the fit, which makes it as that release did.
AS_BEFORE = {("CohortFit.forecast", "prior_uncertainty", "None")}


@each_release
def test_what_released_notebooks_import_is_still_there(release):
    for module, names in release["imports"].items():
        assert not [name for name in names if not hasattr(import_module(module), name)], module


def test_an_old_path_does_not_displace_the_function_of_its_name():
    import_module("mortlib.plots.surface")
    import_module("mortlib.plots.stripes")
    assert callable(ml.plots.surface) and callable(ml.plots.stripes)
    with pytest.raises(ModuleNotFoundError):
        import_module("mortlib.data.cat")


@each_release
def test_every_released_call_still_binds_with_the_same_defaults(release):
    for name, released in release["public"].items():
        value = attrgetter(name)(ml)
        if released is None:
            continue
        before, now = ([p.split(" ", 2) for p in each] for each in (released, signature(value)))
        positional = [[p[0] for p in each if p[1].startswith("POS")] for each in (before, now)]
        assert positional[1][: len(positional[0])] == positional[0], name
        defaults = {parameter: default for parameter, _, default in now}
        for parameter, _, default in before:
            kept = defaults.pop(parameter)
            same = default in (kept, "required") or (name, parameter, kept) in AS_BEFORE
            assert same, f"{name}: {parameter}"
        assert "required" not in defaults.values(), name


@each_release
def test_commands_and_chapters_keep_their_names_and_parameters(release):
    for command, options in release["commands"].items():
        assert set(options) <= set(commands()[command]), command
    book = Book(PROJECT)
    for name, values in release["chapters"].items():
        parameters = book.chapter(name).parameters
        for parameter, default in values.items():
            assert parameters[parameter].check(default) == default, name


@pytest.mark.released
@pytest.mark.parametrize("name", RELEASES[FIRST]["chapters"])
def test_a_notebook_of_the_first_release_runs_to_its_end(name, tmp_path):
    path = Book(PROJECT).chapter(name).path.relative_to(PROJECT)
    shown = subprocess.run(
        ["git", "show", f"{FIRST}:{path.as_posix()}"], cwd=PROJECT, capture_output=True
    )
    if shown.returncode:
        pytest.skip("needs a clone with its history")
    notebook = nbformat.reads(shown.stdout.decode(), 4)
    sample = not all(map(locate, pinned_files()))
    if sample:
        notebook.cells = [
            c for c in notebook.cells if "as-published" not in c.metadata.get("tags", [])
        ]
    outcome = execute(notebook, sample, {}, Kernel())
    assert len(outcome.outputs) == sum(cell.cell_type == "code" for cell in notebook.cells)
