"""Everything released keeps working. Each JSON file here is one release's `surface`."""

import json
from operator import attrgetter
from pathlib import Path

import pytest

import mortlib as ml
from mortlib.paths import PROJECT
from mortlib.publish.book import Book
from tests.released.surface import commands, signature

RELEASES = {
    path.stem: json.loads(path.read_bytes()) for path in Path(__file__).parent.glob("*.json")
}
each_release = pytest.mark.parametrize("release", RELEASES.values(), ids=RELEASES)
# Defaults that now leave the choice to the data or the fit. Where that choice is not the
# release's, the changelog gives the argument that restores it.
LEFT_OPEN = {"prior_uncertainty", "zeros", "jump_off"}
# The changelog gives the new form of these methods' options.
RESPELT = {"CommonCohortFit.continuation", "CohortFit.continuation"}


def with_the_models_options(parameters, model):
    """``forecast`` passes options on to ``continuation``, and asks the model for one default."""
    usual = {"uncertainty": repr(model._usual_uncertainty)}
    shared = [[name, kind, usual.get(name, default)] for name, kind, default in parameters]
    return shared + [p.split(" ", 2) for p in signature(model.continuation)[1:]]


@each_release
def test_every_released_call_still_binds_with_the_same_defaults(release):
    for name, released in release["public"].items():
        value = attrgetter(name)(ml)
        if released is None:
            continue
        before, now = ([p.split(" ", 2) for p in each] for each in (released, signature(value)))
        # Options that were gathered may be spelt out now; the tests of behaviour cover them.
        before, now = ([p for p in each if p[1] != "VAR_KEYWORD"] for each in (before, now))
        if name in RESPELT:
            before = before[:1]
        if name.endswith(".forecast"):
            now = with_the_models_options(now, getattr(ml, name.partition(".")[0]))
        positional = [[p[0] for p in each if p[1].startswith("POS")] for each in (before, now)]
        assert positional[1][: len(positional[0])] == positional[0], name
        defaults = {parameter: default for parameter, _, default in now}
        for parameter, _, default in before:
            assert parameter in defaults, f"{name}: {parameter}"
            kept = defaults.pop(parameter)
            same = default in (kept, "required") or (parameter in LEFT_OPEN and kept == "None")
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
