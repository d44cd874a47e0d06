"""Reading a large file piece by piece, unpacked on the way if it is in a zip archive."""

import lzma
import struct
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

from mortlib.errors import DataError

PIECE_BYTES = 4 * 2**20
# What the standard library raises for a damaged or locked archive.
DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, lzma.LZMAError, struct.error),
    *(EOFError, OSError, KeyError, RuntimeError, ValueError),
)
_DEFLATE64 = 9
_PACKED_PIECE_BYTES = 2**14
_LOCAL_HEADER = struct.Struct("<26xHH")  # ends with the lengths of the name and the extra field


def pieces(path: Path, member: str | None = None, size: int = PIECE_BYTES) -> Iterator[bytes]:
    """The bytes of a file, or of a ``member`` of a zip file, about ``size`` at a time."""
    try:
        if member is None:
            with path.open("rb") as file:
                yield from iter(lambda: file.read(size), b"")
            return
        with zipfile.ZipFile(path) as archive:
            info = archive.getinfo(member)
            if info.compress_type == _DEFLATE64:
                yield from _inflate64(path, info, size)
                return
            with archive.open(info) as stream:
                yield from iter(lambda: stream.read(size), b"")
    except DAMAGE as error:
        raise DataError(
            f"{path.name} could not be opened ({error}). Unpack it yourself, or get it again."
        ) from None


def _inflate64(path: Path, info: zipfile.ZipInfo, size: int) -> Iterator[bytes]:
    """Windows packs files over 2 GB this way, and the standard library cannot unpack them."""
    from inflate64 import Inflater

    inflater, checksum, unpacked = Inflater(), 0, bytearray()
    # The inflater never frees its input, so one buffer is used again and again.
    packed = bytearray(_PACKED_PIECE_BYTES)
    with path.open("rb") as file:
        file.seek(info.header_offset)
        file.seek(sum(_LOCAL_HEADER.unpack(file.read(_LOCAL_HEADER.size))), 1)
        for left in range(info.compress_size, 0, -_PACKED_PIECE_BYTES):
            packed = packed if left >= len(packed) else bytearray(left)
            file.readinto(packed)
            unpacked += inflater.inflate(packed)
            if len(unpacked) >= size or left <= _PACKED_PIECE_BYTES:
                checksum = zlib.crc32(unpacked, checksum)
                yield bytes(unpacked)
                unpacked.clear()
    if checksum != info.CRC:
        raise zipfile.BadZipFile("its checksum is wrong")
