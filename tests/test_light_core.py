"""What a plain install brings."""

import re
import tomllib

from packaging.requirements import Requirement

from mortlib.paths import PROJECT


def test_every_dependency_has_a_lower_bound_that_its_pin_meets():
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text("utf-8"))["project"]
    text = "".join(path.read_text("utf-8") for path in PROJECT.glob("requirements*.txt"))
    pins = dict(re.findall(r"(?m)^([\w.-]+)==(\S+)", text))
    extras = [text for group in project["optional-dependencies"].values() for text in group]
    for wanted in map(Requirement, [*project["dependencies"], *extras]):
        assert wanted.specifier and pins[wanted.name] in wanted.specifier, wanted
    plain = {Requirement(text).name for text in project["dependencies"]}
    assert not plain & {"pytest", "nbval", "jupyterlab", "playwright", "hypothesis"}
