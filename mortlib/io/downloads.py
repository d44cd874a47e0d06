"""Finding a pinned data file: in the data folder, in the cache, or by a checked download."""

import csv
import hashlib
import os
from functools import cache
from pathlib import Path
from urllib.parse import quote

from mortlib.errors import DataError, DataUnavailableError
from mortlib.files import replacing
from mortlib.paths import table_path

HOST = "https://raw.githubusercontent.com"
TIMEOUT_SECONDS = 5
# A busy host is asked again at once, and after 1, 2 and 4 s, or when it says, up to half a minute.
RETRIES, BACKOFF_SECONDS, LONGEST_WAIT_SECONDS = 4, 0.5, 30


@cache
def pinned_files() -> dict[str, dict[str, str]]:
    """Each file's size, SHA-256 and public address, by its name in a data folder."""
    with table_path("files.csv").open(encoding="utf-8", newline="") as table:
        return {row["file"]: row for row in csv.DictReader(table)}


def use_sample() -> bool:
    """Whether ``MORTLIB_SAMPLE`` asks for the simulated sample in place of real data."""
    return os.environ.get("MORTLIB_SAMPLE", "") not in ("", "0")


def cache_folder() -> Path:
    """Where downloads are kept: ``MORTLIB_CACHE``, or the system's usual place."""
    from platformdirs import user_cache_dir

    return Path(os.environ.get("MORTLIB_CACHE") or user_cache_dir("mortlib"))


def locate(name: str) -> Path | None:
    """A pinned file's place on this computer, if it is here. Nothing is downloaded."""
    folders = [os.environ.get("MORTLIB_DATA"), cache_folder()]
    paths = (Path(folder) / name for folder in folders if folder)
    return next((path for path in paths if path.is_file()), None)


def damage(name: str, path: Path) -> str:
    """How the file at ``path`` differs from the pinned file ``name``; empty if it does not."""
    pin, size = pinned_files()[name], path.stat().st_size
    with path.open("rb") as file:
        if hashlib.file_digest(file, "sha256").hexdigest() == pin["sha256"]:
            return ""
    if size != (expected := int(pin.get("bytes", size))):
        return f"its checksum differs, and it has {size:,} bytes in place of {expected:,}"
    return "its checksum differs"


def fetch(name: str) -> Path:
    """The path of a pinned file, checked against its hash, and downloaded if it is not here."""
    if name not in pinned_files():
        raise DataError(f"'{name}' is not a file of the catalogue.")
    pin = pinned_files()[name]
    path = locate(name)
    if path is None:
        return _download(name, pin)
    if wrong := damage(name, path):
        raise DataError(
            f"{path} is not the release that the catalogue pins ({wrong}). Remove it "
            "to download that release, or read your own copy with ml.read."
        )
    return path


def _download(name: str, pin: dict[str, str]) -> Path:
    advice = (
        "Connect and run `mortlib data fetch`, point MORTLIB_DATA at a folder that holds the file, "
        "or use the simulated sample with ml.load(name, sample=True)."
    )
    if os.environ.get("MORTLIB_OFFLINE", "") not in ("", "0"):
        raise DataUnavailableError(
            f"{name} is not on this computer, and MORTLIB_OFFLINE switches downloads off. {advice}"
        )
    import requests

    host = os.environ.get("MORTLIB_MIRROR", HOST).rstrip("/")
    url = f"{host}/{pin['repository']}/{pin['commit']}/{quote(pin['path'])}"
    target = cache_folder() / name
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        with replacing(target) as draft:
            _stream(url, draft, name)
            if damage(name, draft):
                raise DataUnavailableError(
                    f"{name} arrived with the wrong checksum and was discarded. A proxy or a login "
                    f"page may have answered for {host}. {advice}"
                )
    except requests.HTTPError as error:
        raise DataUnavailableError(f"{name} could not be downloaded: {error}. {advice}") from None
    except requests.RequestException:
        raise DataUnavailableError(
            f"{name} could not be downloaded: no full answer from {host}. Are you offline? {advice}"
        ) from None
    return target


def _stream(url: str, path: Path, name: str) -> None:
    import requests
    from tqdm import tqdm
    from urllib3 import Retry

    # Only answers are retried, so that a computer that is offline says so at once.
    retry = Retry(
        RETRIES,
        connect=0,
        read=0,
        other=0,
        status_forcelist=[429, *range(500, 600)],
        backoff_factor=BACKOFF_SECONDS,
        retry_after_max=LONGEST_WAIT_SECONDS,
        raise_on_status=False,
    )
    with requests.Session() as session, path.open("wb") as file:
        for scheme in ("http://", "https://"):
            session.mount(scheme, requests.adapters.HTTPAdapter(max_retries=retry))
        answer = session.get(url, stream=True, timeout=TIMEOUT_SECONDS)
        answer.raise_for_status()
        size = int(pinned_files()[name].get("bytes", 0))
        with tqdm.wrapattr(file, "write", size, desc=name, disable=None) as shown:
            for chunk in answer.iter_content(2**16):
                shown.write(chunk)
