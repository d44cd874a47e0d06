"""The catalogue's data, kept ready in the cache folder, since parsing its files takes seconds."""

import hashlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TypeVar, cast

from mortlib.errors import DataError
from mortlib.io.downloads import cache_folder, pinned_files
from mortlib.io.saved import read_saved, write_saved
from mortlib.paths import table_path

T = TypeVar("T")


def kept(name: str, files: Sequence[str], make: Callable[[], T]) -> T:
    """What ``make`` gives from these pinned files, made anew if they or the readers change."""
    pins = "".join(pinned_files()[file]["sha256"] for file in files)
    key = hashlib.sha256((pins + _readers()).encode()).hexdigest()[:16]
    path = cache_folder() / "parsed" / f"{name}.{key}.nc"
    with suppress(DataError, OSError):  # absent or damaged
        return cast(T, read_saved(path))
    made = make()
    with suppress(OSError):  # a cache that cannot be written only costs time
        path.parent.mkdir(parents=True, exist_ok=True)
        for stale in set(path.parent.glob(f"{name}.*.nc")) - {path}:
            stale.unlink()
        write_saved(made, path)
    return made


@cache
def _readers() -> str:
    """A hash of the code and tables that turn files into data."""
    package = Path(__file__).parents[1]
    code = [*package.glob("*.py"), *package.glob("data/*.py"), *package.glob("io/**/*.py")]
    contents = (path.read_bytes() for path in sorted([*code, *table_path("causes").iterdir()]))
    return hashlib.sha256(b"\0".join(contents)).hexdigest()
