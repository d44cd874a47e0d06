"""What a plain install brings, and how little of it the common verbs import."""

import subprocess
import sys
import tomllib
from importlib import metadata

import pytest
from packaging.requirements import Requirement

from mortlib.paths import PROJECT

SESSION = """
import sys
import numpy, pandas, scipy.linalg, scipy.special, xarray
xarray.DataArray([1.0], {"x": [1]}).sum()  # xarray looks for its optional packages
before = {name.partition(".")[0] for name in sys.modules}
import mortlib as ml
ml.fit(ml.read("table.csv"), "apc").forecast(5, seed=1)
print(*{name.partition(".")[0] for name in sys.modules} - before)
"""


@pytest.mark.slow
def test_reading_fitting_and_forecasting_import_no_other_library(tmp_path):
    rows = [
        f"{year},{age},{1000 + 90 * (age - 60) - 8 * (year - 2000) + (age * year) % 17},100000"
        for year in range(2000, 2020)
        for age in range(60, 75)
    ]
    (tmp_path / "table.csv").write_text("\n".join(["year,age,deaths,exposures", *rows]))
    said = subprocess.check_output([sys.executable, "-c", SESSION], cwd=tmp_path, text=True)
    assert "mortlib" in said.split()
    assert set(said.split()) & set(metadata.packages_distributions()) <= {"mortlib"}


def test_every_dependency_has_a_lower_bound_that_its_pin_meets():
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text("utf-8"))["project"]
    lines = (PROJECT / "requirements.txt").read_text("utf-8").splitlines()
    pins = dict(line.split()[0].split("==") for line in lines if not line.startswith("#"))
    extras = [text for group in project["optional-dependencies"].values() for text in group]
    for wanted in map(Requirement, [*project["dependencies"], *extras]):
        assert wanted.specifier and pins[wanted.name] in wanted.specifier, wanted
    plain = {Requirement(text).name for text in project["dependencies"]}
    assert not plain & {"pytest", "nbval", "jupyterlab", "playwright", "hypothesis"}
