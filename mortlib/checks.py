"""Checks of arguments that many verbs share."""

import os
import sys
from collections.abc import Callable, Collection, Sequence
from inspect import signature

import numpy as np

from mortlib.errors import DataError

LONGEST_HORIZON = 1000


def require_counts(**counts: int) -> None:
    """Refuse a horizon or a number of paths that is not a positive whole number."""
    for name, value in counts.items():
        if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < 1:
            raise DataError(f"{name} must be a whole number of at least 1, not {value!r}.")


def require_horizon(horizon: int) -> None:
    """Refuse a number of years ahead that is not whole, or is more likely a calendar year."""
    require_counts(horizon=horizon)
    if horizon > LONGEST_HORIZON:
        raise DataError(
            f"The horizon is a number of years ahead, not the last year, and its limit is "
            f"{LONGEST_HORIZON:,}; got {horizon}."
        )


def require_level(level: float) -> None:
    """Refuse an interval's level that is not a fraction."""
    if not 0 < level < 1:
        raise DataError(f"Give the interval's level as a fraction, such as 0.9; got {level}.")


def require_options(who: str, function: Callable[..., object], options: Collection[str]) -> None:
    """Refuse an option that ``function`` does not take after its first argument."""
    if not options:
        return
    parameters = list(signature(function).parameters.values())[1:]
    names = [each.name for each in parameters]
    if any(each.kind is each.VAR_KEYWORD for each in parameters):
        return
    if unknown := [name for name in options if name not in names]:
        offered = ", ".join(name for name in names if name not in getattr(function, "keywords", ()))
        raise DataError(f"{who} takes no {unknown[0]}. Its own options are: {offered or 'none'}.")


def require_choice(name: str, value: object, choices: Sequence[str]) -> None:
    """Refuse an option that is not one of ``choices``."""
    if not isinstance(value, str) or value not in choices:
        raise DataError(f"{name} must be one of {', '.join(choices)}; got {value!r}.")


def require_seed(seed: object) -> None:
    """Refuse a seed that NumPy cannot take."""
    try:
        np.random.default_rng(seed)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise DataError(f"seed must be a whole number from 0, or None; got {seed!r}.") from None


def require_room(count: int, what: str, numbers_each: int) -> None:
    """Refuse, before any is made, more paths or draws than half the memory holds."""
    room = _memory() // 2
    most = room // (8 * max(int(numbers_each), 1))
    if count > most:
        raise DataError(
            f"{count:,} {what} do not fit in memory. The limit here is {most:,}, which take "
            f"{room / 1e9:.1f} GB: half of what this process may use. Ask for fewer."
        )


def _memory() -> int:
    if sys.platform == "win32":
        return 64 * 2**30  # Windows has no portable way to ask.
    import resource

    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    caps = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return min([physical, *(cap for cap in caps if cap > 0)])
