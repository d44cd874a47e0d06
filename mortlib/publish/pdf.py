"""A built site as one PDF, printed by Chromium, Chrome or Edge. No TeX is needed."""

from __future__ import annotations

import os
import shutil
import subprocess
from collections.abc import Mapping, Sequence
from io import BytesIO
from pathlib import Path

from mortlib.publish.errors import BuildError
from mortlib.publish.folders import scratch_folder
from mortlib.publish.one_page import Entry, OnePage

_BROWSERS = [
    "chromium",
    "chromium-browser",
    "google-chrome",
    "microsoft-edge",
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
    "/Applications/Chromium.app/Contents/MacOS/Chromium",
    r"C:\Program Files\Google\Chrome\Application\chrome.exe",
    r"C:\Program Files (x86)\Microsoft\Edge\Application\msedge.exe",
]
_OPTIONS = [
    "--headless",
    "--no-first-run",
    "--disable-background-networking",
    "--host-resolver-rules=MAP * ~NOTFOUND",  # everything that it prints is on the disk
    "--no-pdf-header-footer",
    "--generate-pdf-document-outline",
    "--virtual-time-budget=60000",  # lets the maths and its fonts finish
]
TIMEOUT_SECONDS = 1200


def find_browser() -> str:
    """The program that prints."""
    named = os.environ.get("MORTLIB_CHROMIUM")
    if found := next(filter(None, map(shutil.which, [named] if named else _BROWSERS)), None):
        return found
    lacking = f"MORTLIB_CHROMIUM names {named}, which is not a program" if named else "none is here"
    raise BuildError(
        f"A PDF is printed by Chromium, Chrome or Edge, and {lacking}. Install one, or give its "
        "path in MORTLIB_CHROMIUM."
    )


def print_site(
    site: Path, entries: Sequence[Entry], cover: Mapping[str, str] | None = None
) -> bytes:
    """Print the pages of ``entries``. A ``cover`` brings a title page and contents."""
    document = OnePage(site.resolve(), entries, cover)
    # Beside the site, since a browser from a snap cannot see the temporary folder.
    with scratch_folder(site.parent) as stage:
        pdf = _print(document.html({}), stage)
        # Only a first printing can tell on which page each chapter starts.
        return _print(document.html(page_numbers(pdf)), stage) if cover else pdf


def page_numbers(pdf: bytes) -> dict[str, int]:
    """The page of each place that a link leads to."""
    from pypdf import PdfReader

    reader = PdfReader(BytesIO(pdf))
    return {
        name.lstrip("/"): (reader.get_destination_page_number(place) or 0) + 1
        for name, place in reader.named_destinations.items()
    }


def _print(html: str, stage: Path) -> bytes:
    source, target = stage / "pages.html", stage / "pages.pdf"
    source.write_text(html, "utf-8")
    target.unlink(missing_ok=True)
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0  # for whom it starts no other way
    places = [f"--user-data-dir={stage / 'profile'}", f"--print-to-pdf={target}", source.as_uri()]
    command = [find_browser(), *_OPTIONS, *["--no-sandbox"] * is_root, *places]
    try:
        done = subprocess.run(command, capture_output=True, timeout=TIMEOUT_SECONDS)
    except subprocess.TimeoutExpired:
        raise BuildError(
            f"{command[0]} did not finish printing. The web pages are built."
        ) from None
    if not target.is_file():
        said = done.stderr.decode(errors="replace").strip().splitlines()[-3:]
        raise BuildError(
            "\n".join([f"{command[0]} printed nothing. The web pages are built.", *said])
        )
    return target.read_bytes()
