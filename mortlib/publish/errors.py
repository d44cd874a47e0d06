"""The ways in which a command can fail, other than by a fault in its input."""

import re


def without_colours(message: str) -> str:
    """Another program's message, without its terminal colour codes."""
    return re.sub(r"\x1b\[[0-9;]*m", "", message)


class CellError(Exception):
    """A notebook stopped; the message says at which cell, and why."""


class RefusalError(CellError):
    """A notebook stopped with a ``DataError``: its data or settings are at fault, not its code."""


class UnavailableError(RefusalError):
    """A notebook asked for a file of the catalogue that is not here and cannot be downloaded."""


class BuildError(Exception):
    """A command could not finish; the message says what stopped it."""


class MissingFileError(BuildError):
    """Nothing could run, for want of a file of the catalogue."""
