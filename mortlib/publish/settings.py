"""The checks of a chapter's settings, which are the same in a notebook and in a command."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mortlib.errors import DataError
from mortlib.paths import PROJECT
from mortlib.publish.parameters import Parameter, read_parameters
from mortlib.publish.rules import check_rules

if TYPE_CHECKING:
    from mortlib.data.mortality import Mortality

# How each passage opens that is true only of the book's own run.
AS_PUBLISHED = "*With the published settings:*"


def published_parameters(chapter: str) -> dict[str, Parameter]:
    """A chapter's parameters as `refresh` recorded them, whatever its cell has been edited to.

    The record is in the notebook's metadata: of the copy in this folder, or else of the book's.
    """
    name = f"{chapter}.ipynb"
    for path in [Path(name), *(PROJECT / "notebooks").rglob(name)]:
        try:
            recorded = json.loads(path.read_bytes())["metadata"]["mortlib"]["parameters"]
        except (OSError, ValueError, KeyError):
            continue
        return read_parameters("\n".join(recorded))
    return {}


def check_settings(
    chapter: str,
    parameters: Mapping[str, Parameter],
    values: Mapping[str, Any],
    open_data: Callable[[str], Mortality],
) -> None:
    """Refuse changed ``values`` that contradict each other, or data that will not do for them."""
    check_rules(parameters, values)
    if not values:  # the tests run every chapter's defaults
        return
    from mortlib.publish.needs import check_needs, exposed_ages, spans

    for name, parameter in parameters.items():
        if parameter.is_data:
            data = exposed_ages(open_data(values.get(name, parameter.default)))
            check_needs(chapter, data, parameter.needs)
            try:
                check_rules(parameters, values, spans(data))
            except DataError as error:
                raise DataError(f"{chapter} cannot run on {data.source.name}. {error}") from None


def in_catalogue(name: object) -> bool:
    """Whether ``ml.load`` knows this name."""
    from mortlib.io.catalogue import DATASETS

    return name in DATASETS


def files_named(parameter: Parameter, value: Any, base: Path) -> list[Path]:
    """The files that a value names: none, one, or a pair with a comma between."""
    if not (parameter.is_data or parameter.is_file) or not value:
        return []
    if value == parameter.default and not Path(value).suffix:
        return []
    if parameter.is_data and in_catalogue(value):
        return []

    def resolve(name: str) -> Path:
        return Path(os.path.abspath(base / os.path.expanduser(name.strip())))

    is_pair = parameter.is_data and not os.path.exists(resolve(value))
    names = value.split(",", 1) if is_pair else [value]
    for name in names:
        if not name.strip() or not os.path.exists(resolve(name)):
            from mortlib.io.catalogue import DATASETS

            data = f"{', '.join(DATASETS)}, FILE or DEATHS-FILE,EXPOSURES-FILE"
            raise DataError(
                f"{parameter.name} cannot be {value!r}: there is no file {str(resolve(name))!r}. "
                f"Valid: {data if parameter.is_data else parameter.valid}."
            )
    return [resolve(name) for name in names]
