"""From ICD-9 and ICD-10 codes to the 51 causes of Cairns (2023).

The paper names its causes without their codes, so both tables are model-labelled. In ICD-9,
800-999 are the external causes (E800-E999), as they are for an underlying cause of death.
A code's index is its place among all four-character codes of its revision.
"""

import re
from collections.abc import Iterable, Mapping
from functools import cache

import numpy as np
import pandas as pd

from mortlib.errors import DataError
from mortlib.paths import table_path

UNMAPPED = -1
COVID = "U07.1-U07.9"  # with .9, as a bare U07 is read so
_FIRST_CHARACTERS = {9: "0123456789", 10: "ABCDEFGHIJKLMNOPQRSTUVWXYZ"}
_CODE = {9: r"\d{3}(?:\.?\d)?", 10: r"[A-Z]\d\d(?:\.?\d)?"}


def cause_names() -> list[str]:
    """The 51 causes, in the paper's order."""
    return list(_table(10)["cause"])


@cache
def first_code(cause: str, revision: int) -> str:
    """The lowest of a cause's codes, in four characters."""
    index = int(np.argmax(_lookup(revision) == cause_names().index(cause)))
    return f"{_FIRST_CHARACTERS[revision][index // 1000]}{index % 1000:03}"


def indices(codes: np.ndarray, revision: int) -> np.ndarray:
    """Each code's index, or ``UNMAPPED``.

    ``codes`` holds ASCII bytes, four to a row, with no point and a space for no fourth digit.
    """
    alphabet = _FIRST_CHARACTERS[revision]
    digits = codes.astype(np.int16) - np.array([ord(alphabet[0]), 48, 48, 48], np.int16)
    digits[codes[:, 3] == ord(" "), 3] = 9  # a bare category goes with its unspecified part
    valid = ((digits >= 0) & (digits < [len(alphabet), 10, 10, 10])).all(axis=1)
    return np.where(valid, digits @ np.array([1000, 100, 10, 1]), UNMAPPED)


def as_bytes(codes: Iterable[str]) -> np.ndarray:
    """Codes written as text, in the form that `indices` takes."""
    padded = "".join(code.replace(".", "").ljust(4)[:4] for code in codes)
    return np.frombuffer(padded.encode("ascii", "replace"), np.uint8).reshape(-1, 4)


def are_codes(text: str, revision: int) -> bool:
    """Whether the text is codes and ranges of a revision, such as ``"C33-C34 D02.2"``."""
    parts = _parts(text)
    return bool(parts) and all(_is_range(part, revision) for part in parts)


def covered(text: str, revision: int) -> np.ndarray:
    """By index, whether a code is in the text's ranges. A code includes its subcodes."""
    alphabet = _FIRST_CHARACTERS[revision]

    def index(code: str, fourth: str) -> int:
        return 1000 * alphabet.index(code[0]) + int((code.replace(".", "") + fourth)[1:4])

    inside = np.zeros(1000 * len(alphabet), bool)
    for part in _parts(text):
        if _is_range(part, revision):
            first, _, last = part.partition("-")
            inside[index(first, "0") : index(last or first, "9") + 1] = True
    return inside


class Causes:
    """The 51 causes, followed by any that are taken out of them by name and codes."""

    def __init__(self, separate: Mapping[str, str] | None = None) -> None:
        if not isinstance(separate, Mapping | None):
            raise DataError(f"Give names and codes, as in separate={{'covid-19': '{COVID}'}}.")
        self.separate = {str(name): str(codes) for name, codes in (separate or {}).items()}
        self.names = list(dict.fromkeys([*cause_names(), *self.separate]))
        self.lookup = {revision: _lookup(revision).copy() for revision in _CODE}
        for name, codes in self.separate.items():
            if not _parts(codes) or not all(
                _is_range(part, 9) or _is_range(part, 10) for part in _parts(codes)
            ):
                raise DataError(
                    f"'{codes}', given for '{name}', is not ICD codes. Write them like "
                    "'X40-X44 Y10.0', each range from low to high."
                )
        for revision, lookup in self.lookup.items():
            taken = np.zeros(len(lookup), bool)
            for name, codes in self.separate.items():
                inside = covered(codes, revision)
                if (inside & taken).any():
                    raise DataError(f"'{name}' shares codes with another cause. Give each once.")
                taken |= inside
                lookup[inside] = self.names.index(name)

    def positions(self, index: np.ndarray, revision: int) -> np.ndarray:
        """The position in ``names`` of each of `indices`, or ``UNMAPPED``."""
        return np.where(index == UNMAPPED, UNMAPPED, self.lookup[revision][index])

    def notes(self, deaths: np.ndarray) -> list[str]:
        """What a reader should know of the grouping, given the deaths by ICD-10 index."""
        notes = ["ICD codes are grouped into 51 causes by a model-labelled table."]
        unmoved = self.lookup[10] == _lookup(10)
        if covid := deaths[covered(COVID, 10) & unmoved].sum():
            notes.append(
                f"{covid:,.0f} deaths from COVID-19 are in 'other causes'. For a cause of its own, "
                f"read with separate={{'covid-19': '{COVID}'}}."
            )
        if unspecified := deaths[covered("F03", 10) & unmoved].sum():
            notes.append(
                f"'dementia' includes {unspecified:,.0f} deaths from unspecified dementia (F03); "
                "Cairns (2023) names only vascular dementia (F01)."
            )
        return notes


def _parts(text: str) -> list[str]:
    return re.sub(r"\s*[-–]\s*", "-", text.upper()).replace(",", " ").split()


def _is_range(part: str, revision: int) -> bool:
    match = re.fullmatch(f"({_CODE[revision]})(?:-({_CODE[revision]}))?", part, re.ASCII)
    if not match:
        return False
    first, last = (code.replace(".", "") for code in (match[1], match[2] or match[1]))
    return first.ljust(4, "0") <= last.ljust(4, "9")


@cache
def _table(revision: int) -> pd.DataFrame:
    return pd.read_csv(table_path(f"causes/fifty-one-icd{revision}.csv"), dtype=str)


@cache
def _lookup(revision: int) -> np.ndarray:
    members = np.array([covered(codes, revision) for codes in _table(revision)[f"icd{revision}"]])
    if (members.sum(axis=0) != 1).any():
        raise ValueError(f"Every ICD-{revision} code must be in exactly one cause.")
    return members.argmax(axis=0)
