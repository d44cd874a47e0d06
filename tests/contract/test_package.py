"""What ``import mortlib`` costs, and what type checkers and the manual see of it."""

import re
import subprocess
import sys
from importlib import import_module

import pytest

import mortlib as ml
from mortlib.paths import PROJECT

PACKAGES = ["mortlib", "mortlib.plots", "mortlib.actuarial"]
PACKAGES += [f"mortlib.papers.{name}" for name in ml.papers.__all__]
PROGRAM = """
import mortlib as ml
from mortlib import plots

fit = ml.fit(ml.load("usa"), "plat")
reveal_type(fit)
reveal_type(fit.forecast(10))
reveal_type(ml.fit_cohorts(fit.data))
ml.fitt(1)
plots.fann(1)
fit.bootstrap(10, sead=1)
"""


@pytest.mark.slow
def test_mypy_sees_the_types_and_the_slips(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    command = [sys.executable, "-m", "mypy", tmp_path / "program.py"]
    said = subprocess.run(command, capture_output=True, text=True, cwd=PROJECT).stdout
    assert re.findall(r'Revealed type is ".*\.(\w+)"', said) == ["Fit", "Forecast", "CohortFit"]
    assert re.findall(r'error: .*?"(\w+)"', said) == ["fitt", "fann", "sead"]


@pytest.mark.parametrize("package", PACKAGES)
def test_the_library_page_documents_every_public_name(package):
    page = (PROJECT / "book" / "library.md").read_text("utf-8")
    module = import_module(package)
    for name in module.__all__:
        assert getattr(module, name).__doc__
        whole = f"automodule:: {package}\n" in page
        assert whole or re.search(rf"{package}\.{name}\b", page), name
