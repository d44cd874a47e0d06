"""From a file on disk to rows of text, however it was encoded, packed or separated."""

import codecs
import csv
import gzip
import re
import unicodedata
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from io import BytesIO, StringIO
from itertools import islice
from pathlib import Path

from mortlib.errors import DataError

MAX_BYTES = 256 * 2**20
MAX_CELLS = 50_000_000
SPACES = " "


@dataclass(frozen=True)
class Sheet:
    """Rows of cells in file order. ``separator`` is empty for a spreadsheet."""

    name: str
    rows: list[list[str]]
    separator: str = ""
    tab: str = ""


def existing(path: str | Path) -> Path:
    """The path of a file that is there."""
    path = Path(path).expanduser()
    if not path.is_file():
        problem = "is a folder; name a file in it" if path.is_dir() else "does not exist"
        raise DataError(f"{path} {problem}.")
    return path


def in_folder(folder: str | Path) -> list[Path]:
    """A folder's files, without hidden ones and documentation."""
    paths = Path(folder).expanduser().iterdir()
    return sorted(p for p in paths if p.is_file() and not re.search(r"(?i)^\.|\.pdf$", p.name))


def archive_members(path: Path) -> list[str]:
    """The data files in a zip archive; none if the file is not one, or is a workbook."""
    if not zipfile.is_zipfile(path):
        return []
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except zipfile.BadZipFile as error:
        raise DataError(f"{path.name} is a damaged zip file ({error}). Get it again.") from None
    if "[Content_Types].xml" in names:
        return []
    return [name for name in names if not re.search(r"/$|^__MACOSX|(^|/)\.", name)]


def sheets(
    path: Path, member: str | None = None, narrow: Callable[[str, str], str] | None = None
) -> list[Sheet]:
    """The sheets of a workbook, or the one of a text file, perhaps a ``member`` of a zip file.

    ``narrow`` takes a file's name and text, and empties the lines that are not wanted.
    """
    name = f"{path.name}:{member}" if member else path.name
    try:
        if member:
            with zipfile.ZipFile(path) as archive:
                _check_size(name, archive.getinfo(member).file_size)
                content = archive.read(member)
        else:
            _check_size(name, path.stat().st_size)
            content = path.read_bytes()
        if content.startswith(b"\x1f\x8b"):
            with gzip.open(BytesIO(content)) as stream:
                content = stream.read(MAX_BYTES + 1)
            _check_size(name, len(content))
        if content.startswith(b"PK\x03\x04"):
            return _workbook(name, content)
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, KeyError, RuntimeError) as error:
        raise DataError(
            f"{name} could not be opened ({error}). Unpack it yourself, or get it again."
        ) from None
    text = decode(name, content)
    return [_split(name, narrow(name, text) if narrow else text)]


def decode(name: str, content: bytes) -> str:
    """Text in UTF-8, UTF-16 or Windows-1252, refusing what is plainly not a table."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError(f"{name} is an old Excel workbook (.xls). Save it as .xlsx or CSV.")
    start = content[:2000]
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif start.count(0) > len(start) / 4:
        encodings = ["utf-16-le" if start[0] else "utf-16-be"]
    else:
        encodings = ["utf-8-sig", "cp1252"]
    text = "\0"
    for encoding in encodings:
        try:
            text = content.decode(encoding)
            break
        except UnicodeDecodeError:
            continue
    if "\0" in text or text.startswith("%PDF"):
        raise DataError(f"{name} is not a text file or a workbook. Save it as CSV or .xlsx.")
    if re.match(r"\s*<", text) and re.search(r"(?i)<(!doctype|html|head|body|form)", text[:4000]):
        raise DataError(
            f"{name} is a web page, not data. The download probably needs a login: sign in to "
            "the site in a browser, and save the file from there."
        )
    if not text.strip():
        raise DataError(f"{name} is empty.")
    return unicodedata.normalize("NFC", text)


def _check_size(name: str, size: int) -> None:
    if size > MAX_BYTES:
        raise DataError(
            f"{name} holds more than {MAX_BYTES // 2**20} MB, the limit for a table. "
            "Keep only the populations that you need."
        )


def _workbook(name: str, content: bytes) -> list[Sheet]:
    from openpyxl import load_workbook

    with zipfile.ZipFile(BytesIO(content)) as archive:
        _check_size(name, sum(member.file_size for member in archive.infolist()))
    found = []
    for sheet in load_workbook(BytesIO(content), read_only=True, data_only=True).worksheets:
        sheet.reset_dimensions()  # the stored extent is often wrong
        rows, cells = [], 0
        for row in sheet.iter_rows(values_only=True):
            rows.append(["" if cell is None else str(cell) for cell in row])
            cells += len(row)
            if cells > MAX_CELLS:
                raise DataError(f"{name} has more than {MAX_CELLS:,} cells, the limit for a table.")
        if any(map(any, rows)):
            found.append(Sheet(f"{name}, sheet {sheet.title}", rows, tab=sheet.title))
    if not found:
        raise DataError(f"{name} is empty.")
    return found


def _split(name: str, text: str) -> Sheet:
    lines = [match[0] for match in islice(re.finditer(r"[^\r\n]{1,20000}", text), 400)]

    def regular_rows(separator: str) -> int:
        rows = (
            [line.split() for line in lines]
            if separator == SPACES
            else csv.reader(lines, delimiter=separator)
        )
        counts = Counter(len(row) for row in rows if len(row) > 1)
        return max(counts.values(), default=0)

    try:
        separator = max("\t;|,", key=regular_rows)
        # A long footer of prose must not make a short export look separated by spaces.
        if regular_rows(separator) < 2 or 8 * regular_rows(separator) < regular_rows(SPACES):
            return Sheet(name, [line.split() for line in text.splitlines()], SPACES)
        stream = StringIO(text, newline="")
        rows = list(csv.reader(stream, delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise DataError(f"{name} is not a table ({error}). Is a quotation mark unclosed?") from None
    return Sheet(name, rows, separator)
