"""Whether a run uses real data or the simulated sample."""

from collections.abc import Callable, Iterable

from mortlib.errors import DataUnavailableError
from mortlib.io.downloads import fetch, locate, pinned_files, use_sample


def choose_sample(
    data: str, say: Callable[[str], None], datasets: Iterable[str] | None = None
) -> bool:
    """Settle ``--data``: whether to run on the sample. Real files are downloaded if missing.

    Only the files of ``datasets`` count, if they are given, and otherwise the whole catalogue.
    """
    if data == "sample" or (data == "auto" and use_sample()):
        say("Running on the simulated sample.")
        return True
    try:
        names = list(pinned_files())
        if datasets is not None:  # a damaged file stops only the runs that read it
            names = _read_by(datasets, [name for name in names if not locate(name)])
        for name in names:
            fetch(name)
    except DataUnavailableError as error:
        if data == "real":
            raise
        say(fallback_notice(error))
        return True
    return False


def fallback_notice(error: Exception) -> str:
    """Why a command turns to the sample."""
    return (
        f"The real data cannot be had. {error}\n"
        "Running on the SIMULATED sample instead. `mortlib build --stored` builds the "
        "real-data book from the stored outputs, with no data."
    )


def _read_by(datasets: Iterable[str], files: list[str]) -> list[str]:
    if not files:  # the usual case, which need not wait for the library's imports
        return []
    from mortlib.io.catalogue import DATASETS

    read = (file for name in datasets if name in DATASETS for file in DATASETS[name].files)
    return [file for file in read if file in files]
