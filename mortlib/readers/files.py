"""From a file on disk to its text or its workbook, however it was encoded or packed."""

import gzip
import os
import re
import unicodedata
import zipfile
from io import BytesIO
from pathlib import Path

from charset_normalizer import from_bytes

from mortlib.errors import DataError
from mortlib.readers import streams

MAX_BYTES = 256 * 2**20
MAX_LINES = 10_000_000
# Real tables shrink by up to some tens of times; only a file that repeats itself goes far beyond.
MAX_SHRINKAGE, _ANY_SHRINKAGE_BYTES = 200, 16 * 2**20
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "cp1252"]
_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_WORKBOOK_PARTS = {"[Content_Types].xml", "content.xml"}


def existing(path: str | os.PathLike[str]) -> Path:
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
    try:
        if not zipfile.is_zipfile(path):
            return []
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except streams.DAMAGE as error:
        raise DataError(f"{path.name} is a damaged zip file ({error}). Get it again.") from None
    if _WORKBOOK_PARTS & set(names):
        return []
    return [name for name in names if not re.search(r"/$|^__MACOSX|(^|/)\.", name)]


def contents(path: Path, member: str | None = None) -> tuple[str, str | bytes]:
    """The name of a file or a zip file's ``member``, and its text or a workbook's bytes."""
    name = f"{path.name}:{member}" if member else path.name
    content = _unpacked(name, path, member)
    if content.startswith(_WORKBOOK_STARTS):
        return name, content
    # Text that is valid UTF-8 is so, however odd its signs look.
    readings = from_bytes(content, cp_isolation=_ENCODINGS, threshold=1)
    decoded = next(
        (r for r in readings if r.encoding == "utf_8" and b"\0" not in content), readings.best()
    )
    text = "\0" if decoded is None else str(decoded).removeprefix("\ufeff")
    if "\0" in text or text.startswith("%PDF"):
        raise DataError(f"{name} is not a text file or a workbook. Save it as CSV or .xlsx.")
    if re.match(r"(?is)\s*(?=<).*<(!doctype html|html|head|body|form)\b", text[:4000]):
        raise DataError(
            f"{name} is a web page, not data. The download probably needs a login: sign in to "
            "the site in a browser, and save the file from there."
        )
    if re.match(r"\s*(CHARSET|AXIS-VERSION|CODEPAGE|MATRIX)=", text):
        raise DataError(
            f"{name} is a PC-Axis file. Export the table from the office's site as CSV."
        )
    if not text or text.isspace():
        raise DataError(f"{name} is empty.")
    if text.count("\n" if "\n" in text else "\r") > MAX_LINES:
        raise DataError(
            f"{name} has more than {MAX_LINES:,} lines, the limit for a table. Keep only the "
            "populations that you need."
        )
    return name, unicodedata.normalize("NFC", text)


def _unpacked(name: str, path: Path, member: str | None) -> bytes:
    try:
        packed = path.stat().st_size
        if member:
            with zipfile.ZipFile(path) as archive:
                info = archive.getinfo(member)
            packed = info.compress_size
            _check_size(name, info.file_size, packed)
            buffer = BytesIO()
            for piece in streams.pieces(path, member):
                _check_size(name, buffer.tell() + buffer.write(piece), packed)
            content = buffer.getvalue()
        else:
            _check_size(name, packed, packed)
            content = path.read_bytes()
        if content.startswith(b"\x1f\x8b"):
            with gzip.open(BytesIO(content)) as stream:
                content = stream.read(min(MAX_BYTES, _most_bytes(packed)) + 1)
            _check_size(name, len(content), packed)
        if content.startswith(b"PK\x03\x04"):
            with zipfile.ZipFile(BytesIO(content)) as archive:
                _check_size(name, sum(part.file_size for part in archive.infolist()), packed)
                if not _WORKBOOK_PARTS & set(archive.namelist()):
                    raise zipfile.BadZipFile("it is an archive, with no table of its own")
    except DataError:
        raise
    except streams.DAMAGE as error:
        raise DataError(
            f"{name} could not be opened ({error}). Unpack it yourself, or get it again."
        ) from None
    return content


def _most_bytes(packed: int) -> int:
    return max(_ANY_SHRINKAGE_BYTES, MAX_SHRINKAGE * packed)


def _check_size(name: str, size: int, packed: int) -> None:
    if size > MAX_BYTES:
        raise DataError(
            f"{name} holds more than {MAX_BYTES // 2**20} MB, the limit for a table. "
            "Keep only the populations that you need."
        )
    if size > _most_bytes(packed):
        raise DataError(
            f"{name} unpacks to more than {MAX_SHRINKAGE} times its size, the limit for a packed "
            "table. If it is a real table, unpack it yourself."
        )
