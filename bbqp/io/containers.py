"""Compressed files, unpacked in memory up to a limit."""

from __future__ import annotations

import bz2
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import Any

from bbqp.io.source import Source
from bbqp.tables.remarks import some

UNPACKED_LIMIT = 2**30  # bytes
CHUNK = 2**16
DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)

_STREAMS: dict[str, tuple[bytes, Callable[[], Any]]] = {
    "gzip": (rb"\x1f\x8b", lambda: zlib.decompressobj(16 + zlib.MAX_WBITS)),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", bz2.BZ2Decompressor),
    "xz": (rb"\xfd7zXZ\x00", lzma.LZMADecompressor),
}


def check_size(source: Source, size: int) -> None:
    if size > UNPACKED_LIMIT:
        raise source.error(
            f"it unpacks to more than {UNPACKED_LIMIT >> 20} MiB, the limit for a packed file; "
            "unpack it yourself, or pass the data from Python"
        )


def _decompress(source: Source, start: Callable[[], Any]) -> bytes:
    """Every stream of the file. Python's own readers drop what follows padding or damage."""
    unpacked, packed, stream = io.BytesIO(), io.BytesIO(source.data), None
    while chunk := packed.read(CHUNK):
        while chunk := chunk if stream else chunk.lstrip(b"\0"):
            stream = stream or start()
            unpacked.write(stream.decompress(chunk, UNPACKED_LIMIT + 1 - unpacked.tell()))
            check_size(source, unpacked.tell())
            chunk, stream = (stream.unused_data, None) if stream.eof else (b"", stream)
    if stream:
        raise EOFError("it is cut short")
    return unpacked.getvalue()


def members(source: Source) -> list[zipfile.ZipInfo]:
    """The files in a zip archive, without those that macOS adds. No list, if it is no archive."""
    if not source.data.startswith(b"PK\x03\x04"):
        return []
    try:
        with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
            entries = archive.infolist()
    except DAMAGE as error:
        raise source.error(f"it is a damaged zip archive, workbook or npz file: {error}") from None
    extra = re.compile(r"__MACOSX/.*|(.*/)?\.DS_Store|.*/")
    return [entry for entry in entries if not extra.fullmatch(entry.filename)]


def _unzip(source: Source) -> bool:
    entries = members(source)
    names = [entry.filename for entry in entries]
    zipped = len(names) == 1 and b"__MACOSX/" in source.data[-2000:]  # by macOS, and not NumPy
    if (all(name.endswith(".npy") for name in names) and not zipped) or "xl/workbook.xml" in names:
        return False  # not an archive, or an npz file or workbook, which has its own reader
    if "mimetype" in names or "[Content_Types].xml" in names:
        raise source.error("it is an office document, but not .xlsx; save it as .xlsx or as CSV")
    if len(names) > 1:
        raise source.error(f"it is a zip archive of several files; unpack one of {some(names)}")
    if entries[0].flag_bits & 1:
        raise source.error("it is a zip archive with a password; unpack it first")
    check_size(source, entries[0].file_size)
    with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        source.data = archive.open(entries[0]).read(UNPACKED_LIMIT)
    source.suffixes = PurePosixPath(names[0]).suffixes
    source.notes.append(f"{names[0]} from a zip archive")
    return True


def _unpack_once(source: Source) -> bool:
    kind = next((kind for kind, (mark, _) in _STREAMS.items() if re.match(mark, source.data)), None)
    try:
        if kind is None:
            return _unzip(source)
        source.data = _decompress(source, _STREAMS[kind][1])
    except DAMAGE as error:
        raise source.error(f"it is a damaged {kind or 'zip'} file: {error}") from None
    source.notes.append(f"compressed with {kind}")
    return True


def unpack(source: Source) -> None:
    """Replace compressed bytes by their contents. The format is detected from the bytes."""
    if _unpack_once(source) and _unpack_once(source) and _unpack_once(source):
        raise source.error("it is packed three times over; unpack it first")
