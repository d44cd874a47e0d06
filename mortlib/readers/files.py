"""From a file on disk to sheets of text, however it was encoded or packed."""

import codecs
import gzip
import re
import unicodedata
import zipfile
from collections.abc import Callable, Sequence
from io import BytesIO
from pathlib import Path

import numpy as np

from mortlib.errors import DataError
from mortlib.readers import delimited, streams, workbook
from mortlib.readers.sheet import Sheet

MAX_BYTES = 256 * 2**20
MAX_LINES = 10_000_000
# Real tables shrink by up to some tens of times; only a file that repeats itself goes far beyond.
MAX_SHRINKAGE, _ANY_SHRINKAGE_BYTES = 200, 16 * 2**20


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
    try:
        if not zipfile.is_zipfile(path):
            return []
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except streams.DAMAGE as error:
        raise DataError(f"{path.name} is a damaged zip file ({error}). Get it again.") from None
    if "[Content_Types].xml" in names:
        return []
    if {"mimetype", "content.xml"} <= set(names):
        raise DataError(f"{path.name} is an OpenDocument file. Save it as .xlsx or CSV.")
    return [name for name in names if not re.search(r"/$|^__MACOSX|(^|/)\.", name)]


def sheets(
    path: Path, member: str | None = None, narrow: Callable[[str, str], str] | None = None
) -> list[Sheet]:
    """The sheets of a workbook, or the one of a text file."""
    name, content = contents(path, member, narrow)
    return [delimited.split(name, content)] if isinstance(content, str) else content


def contents(
    path: Path,
    member: str | None = None,
    narrow: Callable[[str, str], str] | None = None,
    choose: Callable[[list[str]], Sequence[str]] = list,
) -> tuple[str, str | list[Sheet]]:
    """The name of a file or a zip file's ``member``, and its text or a workbook's sheets.

    ``narrow`` takes a file's name and text, and empties the lines that are not wanted.
    ``choose`` takes the names of a workbook's sheets, and returns those that are wanted.
    """
    name = f"{path.name}:{member}" if member else path.name
    content = _unpacked(name, path, member)
    if content.startswith(b"PK\x03\x04"):
        return name, workbook.sheets(name, content, choose)
    text = decode(name, content)
    if len(text) > MAX_LINES and (_count(content, "\n") or _count(content, "\r")) > MAX_LINES:
        raise DataError(
            f"{name} has more than {MAX_LINES:,} lines, the limit for a table. Keep only the "
            "populations that you need."
        )
    return name, narrow(name, text) if narrow else text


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
    if re.match(r"\s*<", text[:4000]) and re.search(
        r"(?i)<(!doctype|html|head|body|form)", text[:4000]
    ):
        raise DataError(
            f"{name} is a web page, not data. The download probably needs a login: sign in to "
            "the site in a browser, and save the file from there."
        )
    if not text or text.isspace():
        raise DataError(f"{name} is empty.")
    return unicodedata.normalize("NFC", text)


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
                if "[Content_Types].xml" not in archive.namelist():
                    raise zipfile.BadZipFile("it is an archive, with no table of its own")
    except DataError:
        raise
    except streams.DAMAGE as error:
        raise DataError(
            f"{name} could not be opened ({error}). Unpack it yourself, or get it again."
        ) from None
    return content


def _count(content: bytes, character: str) -> int:
    """Several times as fast as ``bytes.count``."""
    pieces = np.array_split(np.frombuffer(content, np.uint8), len(content) // 2**18 + 1)
    return sum(int(np.count_nonzero(piece == ord(character))) for piece in pieces)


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
