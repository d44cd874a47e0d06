"""The catalogue's data, kept ready in the cache folder, since parsing its files takes seconds."""

import hashlib
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import TypeVar, cast

import pandas as pd
import xarray as xr

from mortlib.io.downloads import cache_folder, pinned_files
from mortlib.paths import table_path

T = TypeVar("T")

# Several times the whole catalogue. The copies that were used longest ago go first.
MOST_BYTES = "100M"


def kept(name: str, files: Sequence[str], make: Callable[[], T]) -> T:
    """What ``make`` gives from these pinned files, made anew if they or the readers change."""
    from joblib import Memory

    pins = [pinned_files()[file]["sha256"] for file in files]
    key = (name, *pins, _readers(), pd.__version__, xr.__version__)
    try:
        memory = Memory(cache_folder() / "parsed", compress=True, verbose=0)
        made = memory.cache(_made, ignore=["make"])(key, make)
    except OSError:  # a cache that cannot be written only costs time
        return make()
    memory.reduce_size(MOST_BYTES)
    return cast(T, made)


def _made(key: Sequence[str], make: Callable[[], T]) -> T:
    return make()


@cache
def _readers() -> str:
    """A hash of the code and tables that turn files into data."""
    package = Path(__file__).parents[1]
    code = [*package.glob("*.py"), *package.glob("data/*.py"), *package.glob("io/**/*.py")]
    contents = (path.read_bytes() for path in sorted([*code, *table_path("causes").iterdir()]))
    return hashlib.sha256(b"\0".join(contents)).hexdigest()
