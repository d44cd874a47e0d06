"""Refusals that an option can settle."""

import shlex
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from mortlib.errors import DataError

Options = Mapping[str, Any]
_MOST_SHOWN = 3


def as_arguments(options: Options) -> str:
    """Options as they are written in Python."""
    return ", ".join(f"{name}={value!r}" for name, value in options.items())


def as_flags(options: Options) -> str:
    """Options as they are written after ``mortlib data check``."""

    def settings(value: object) -> Iterator[str]:
        if isinstance(value, Mapping):
            yield from (f"{key}={part}" for key in value for part in settings(value[key]))
        else:
            yield from map(str, value if isinstance(value, list | tuple) else [value])

    return " ".join(
        f"--{name.removesuffix('s') if name in ('columns', 'labels') else name} {shlex.quote(text)}"
        for name, value in options.items()
        for text in settings(value)
    )


class Question(DataError):
    """What is unclear, and then the ``options`` that would each settle it."""

    def __init__(self, problem: str, *options: Options) -> None:
        super().__init__(problem)
        self.options = options

    def worded(self, spell: Callable[[Options], str]) -> str:
        """The message, with its first few options."""
        shown = " or ".join(map(spell, self.options[:_MOST_SHOWN]))
        return f"{self.args[0]}, as in {shown}." if shown else f"{self.args[0]}."

    def __str__(self) -> str:
        return self.worded(as_arguments)


class NotUnderstood(Question):
    """A table lacks a column that is needed, and may be one sheet among others."""
