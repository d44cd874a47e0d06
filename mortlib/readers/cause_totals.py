"""Causes beside their total and their subtotals, so that each death counts once."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

from mortlib.errors import DataError
from mortlib.labels import listing
from mortlib.readers import names
from mortlib.readers.questions import Question

REMAINDER = "all other causes"
_CODES = re.compile(r"([A-Z]\d\d(?:\.\d)?)(?:\s?[-–]\s?\*?([A-Z]\d\d(?:\.\d)?))?")


def is_all_causes(label: str) -> bool:
    """Whether a cause's label stands for all of them."""
    return names.is_total(label, "cause")


def shared_exposures(name: str, array: xr.DataArray) -> xr.DataArray:
    """The exposures that were repeated for every cause, once."""
    largest = array.reduce(np.fmax.reduce, "cause")
    if (abs(array - largest) > 1e-6 * largest).any():
        raise DataError(
            f"{name}: the exposures differ between causes in one cell. Every cause shares the "
            "exposure of its age and year."
        )
    return largest


def settle(
    name: str, array: xr.DataArray, note: Callable[[str], None], warn: Callable[[str], None]
) -> xr.DataArray:
    """The causes without their total, and with what it holds beyond them."""
    labels = array["cause"].values.tolist()
    totals = np.array([is_all_causes(label) for label in labels])
    inner = _inside_others([label for label in labels if not is_all_causes(label)])
    if not totals.any():
        if inner:
            warn(f"By their ICD codes, the causes {listing(inner)} lie inside others.")
        return array
    parts = array.isel(cause=~totals & ~np.isin(labels, inner))
    whole = array.isel(cause=totals.argmax())
    if inner:
        note(f"The causes {listing(inner)} lie inside others, and count once, in those.")
    rest = whole - parts.sum("cause", skipna=False)
    if rest.sum() < -0.005 * whole.sum():
        raise Question(
            f"{name}: the causes add up to more than their total, so some overlap. Keep causes "
            "that do not overlap, or choose one",
            *({"where": {"cause": labels[at]}} for at in np.argsort(~totals, kind="stable")),
        )
    if rest.sum() <= 0.0005 * whole.sum():
        note("Totals over cause are left out, so that nothing counts twice.")
        return parts
    label = REMAINDER if REMAINDER not in labels else "the rest of the total"
    note(f"The total less the named causes is kept as '{label}'.")
    return xr.concat([parts, rest.clip(min=0).assign_coords(cause=label)], "cause")


def _inside_others(labels: Sequence[str]) -> list[str]:
    """The labels, such as ``Stroke [I60-I69]``, whose codes are all among another's."""
    ranges = {}
    for label in labels if len(labels) <= 500 else ():
        bracket = re.search(r"[(\[]([A-Z*][A-Z\d.,*\s–-]*)[)\]]$", label)
        if bracket and (found := _CODES.findall(bracket[1])):
            ranges[label] = [(first, f"{last or first}~") for first, last in found]

    def inside(label: str, other: str) -> bool:
        return all(any(a <= c and d <= b for a, b in ranges[other]) for c, d in ranges[label])

    return [a for a in ranges if any(inside(a, b) and not inside(b, a) for b in ranges)]
