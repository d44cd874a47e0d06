"""A chapter's parameters: read from its ``parameters`` cell, and checked before a run.

Each line of the cell is ``name = value  # meaning {valid values}``. The braces hold
choices and ranges (``{female, male}``, ``{0..110}``), ``{any}`` for free text,
``{data: NEEDS}`` for a data set, or ``{file}`` or ``{smoking}`` for the default or a file of
the user's. Rules may follow, each after a semicolon: see `rules`. The cell is parsed and never
executed.
"""

from __future__ import annotations

import ast
import io
import math
import re
import shlex
import tokenize
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import yaml

from mortlib.errors import DataError

_NUMBER = r"-?\d+(?:\.\d+)?(?:e-?\d+)?"
_RANGE = re.compile(rf"({_NUMBER})\s*\.\.\s*({_NUMBER})")
_PAIR = re.compile(r"(\d+)\s*(?:-|–|\.\.)\s*(\d+)")
_COMMENT = re.compile(r"(.*?)\s*\{([^{}]*)\}\.?", re.DOTALL)
# Papermill cannot list a parameter whose line has a second equals sign.
_SIGNS = str.maketrans({"≤": "<=", "≥": ">=", "≠": "!="})
_TRUTH = {"true": True, "yes": True, "false": False, "no": False}


@dataclass(frozen=True)
class Parameter:
    """One setting of a chapter, with its default, its meaning and its valid values."""

    name: str
    default: Any
    meaning: str
    spec: str
    rules: tuple[str, ...] = ()

    @property
    def is_data(self) -> bool:
        """Whether the value names a data set or a user's files."""
        return re.match(r"data\s*(:|$)", self.spec) is not None

    @property
    def is_file(self) -> bool:
        """Whether any value but the default names a file."""
        return self.spec in ("file", "smoking")

    @property
    def needs(self) -> list[str]:
        """What a data set must offer, such as ``single-ages``."""
        return _split(self.spec.partition(":")[2]) if self.is_data else []

    @property
    def valid(self) -> str:
        """The valid values, in words."""
        if self.is_data:
            wanted = f", with {', '.join(self.needs)}" if self.needs else ""
            return f"a catalogue name or DEATHS-FILE,EXPOSURES-FILE{wanted}"
        if self.is_file:
            return f"{show_value(self.default)} | FILE" if self.default else "FILE"
        noun = "whole number" if self._kind is int else "number"
        spans = [f"from {low:g} to {high:g}" for low, high in self._ranges]
        if self._is_pair:
            return f"two {noun}s {' or '.join(spans)}, first and last"
        options = [f"a {noun} {span}" for span in spans] + self._choices
        if not options:
            options = [{bool: "true or false", str: "any text"}.get(self._kind, f"a {noun}")]
        words = " | ".join(options)
        return f"a list, each {words}" if isinstance(self.default, list) else words

    def check(self, value: Any) -> Any:
        """Return ``value``, from a command line or a YAML file, as the chapter's own type."""
        try:
            if isinstance(self.default, list):
                return self._check_list(value)
            return self._check_one(value)
        except (ValueError, TypeError, OverflowError, yaml.YAMLError):
            raise DataError(f"{self.name} cannot be {value!r}. Valid: {self.valid}.") from None

    @property
    def _ranges(self) -> list[tuple[float, float]]:
        found = (_RANGE.fullmatch(item) for item in _split(self.spec))
        return [(float(match[1]), float(match[2])) for match in found if match]

    @property
    def _choices(self) -> list[str]:
        if self.is_data or self.is_file or self.spec == "any":
            return []
        return [item for item in _split(self.spec) if not _RANGE.fullmatch(item)]

    @property
    def _kind(self) -> type:
        values = self.default if isinstance(self.default, list) else [self.default]
        kinds = {type(value) for value in values}
        if self._ranges and not kinds & {int, float}:
            kinds = {int}
        if int in kinds and re.search(r"\d\.\d", self.spec):
            return float
        return next((kind for kind in (float, int, bool) if kind in kinds), str)

    @property
    def _is_pair(self) -> bool:
        return isinstance(self.default, list) and len(self.default) == 2 and bool(self._ranges)

    def _check_list(self, value: Any) -> list[Any]:
        if isinstance(value, str):
            text = value.strip()
            if self._is_pair and (pair := _PAIR.fullmatch(text)):
                value = list(pair.groups())
            elif text.startswith("["):
                value = yaml.load(text, yaml.BaseLoader)  # builds only lists and strings
            else:
                value = _split(text)
        listed = value if isinstance(value, list | tuple | range) else [value]
        values = [self._check_one(item) for item in listed]
        if self._is_pair and (len(values) != 2 or values[0] > values[1]):
            raise ValueError
        if self.default and not values:
            raise ValueError
        return values

    def _check_one(self, value: Any) -> Any:
        if isinstance(value, list | tuple | dict):
            raise TypeError
        text = str(value).strip()
        if self.default is None and text.lower() == "none":
            return None
        if self._kind is bool:
            if text.lower() not in _TRUTH:
                raise ValueError
            return _TRUTH[text.lower()]
        for choice in self._choices:
            if choice.lower() == text.lower():
                is_number = self._kind is not str and re.fullmatch(_NUMBER, choice)
                return self._kind(choice) if is_number else choice
        if self._kind is str:
            if self._choices or value is None:
                raise ValueError
            return text
        number = float(text)
        if not math.isfinite(number) or self._kind(number) != number:
            raise ValueError
        allowed = self._ranges + [
            (float(choice), float(choice))
            for choice in self._choices
            if re.fullmatch(_NUMBER, choice)
        ]
        if allowed and not any(low <= number <= high for low, high in allowed):
            raise ValueError
        return self._kind(number)


def read_parameters(source: str) -> dict[str, Parameter]:
    """Parse the text of a ``parameters`` cell."""
    tokens = tokenize.generate_tokens(io.StringIO(source).readline)
    comments = {
        token.start[0]: token.string.lstrip("# ").strip()
        for token in tokens
        if token.type == tokenize.COMMENT
    }
    parameters = {}
    previous_end = 0
    for statement in ast.parse(source).body:
        name, default = _plain_assignment(statement)
        end = statement.end_lineno or statement.lineno
        # A long comment may sit on the lines above its assignment.
        lines = range(previous_end + 1, end + 1)
        comment = " ".join(comments[line] for line in lines if line in comments)
        previous_end = end
        match = _COMMENT.fullmatch(comment)
        meaning, spec = (match[1], match[2].strip()) if match else (comment, "")
        spec, *rules = (part.strip() for part in spec.translate(_SIGNS).split(";"))
        parameters[name] = Parameter(name, default, meaning.rstrip(":,; "), spec, tuple(rules))
    return parameters


def check_values(parameters: Mapping[str, Parameter], values: Mapping[str, Any]) -> dict[str, Any]:
    """Check and convert ``values``, and return those that differ from the defaults."""
    for name in values:
        if name not in parameters:
            valid = ", ".join(parameters) or "none"
            raise DataError(f"There is no parameter {name!r}. Valid names: {valid}.")
    checked = {name: parameters[name].check(values[name]) for name in parameters if name in values}
    return {name: value for name, value in checked.items() if value != parameters[name].default}


def show_value(value: Any) -> str:
    """Write a value as a user would type it on the command line."""
    if isinstance(value, list):
        items = [show_value(item) for item in value]
        return str(items) if any("," in item for item in items) else ",".join(items)
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)


def run_command(chapter: str, values: Mapping[str, Any]) -> str:
    """The command that runs a chapter with these values."""

    def quoted(text: str) -> str:
        if re.fullmatch(r"[\w.,/-]+", text):
            return text
        # Double quotes suit every shell, but leave some characters live.
        return shlex.quote(text) if re.search(r'["$`!\\]', text) else f'"{text}"'

    options = (f"-p {name} {quoted(show_value(value))}" for name, value in values.items())
    return " ".join(["mortlib run", chapter, *options])


def _plain_assignment(statement: ast.stmt) -> tuple[str, Any]:
    match statement:
        case ast.Assign(targets=[ast.Name(id=name)], value=node):
            try:
                value = ast.literal_eval(node)
            except ValueError:
                pass
            else:
                return name, list(value) if isinstance(value, tuple) else value
    raise DataError(
        f"Line {statement.lineno} of the parameters cell is not a plain value: "
        f"{ast.unparse(statement)!r}. Write each line as name = value."
    )


def _split(text: str) -> list[str]:
    return [item.strip() for item in text.split(",") if item.strip()]
