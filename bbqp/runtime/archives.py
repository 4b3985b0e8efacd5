"""NumPy's npy and npz files, read without pickles and without trusting their headers."""

from __future__ import annotations

import io
import math
import tokenize
import zipfile
import zlib
from collections.abc import Mapping
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

MOST_COMPRESSION = 1100  # deflate's largest compression ratio is about 1032


def load_array(file: IO[bytes], size: int) -> NDArray[Any]:
    """Read an npy stream of `size` bytes.

    A false header raises ValueError before any allocation.
    """
    start = file.tell()
    try:
        first = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
        if dtype.hasobject:
            raise ValueError("it holds pickled objects, which are never loaded")
        claimed, held = math.prod(shape) * dtype.itemsize, size - (file.tell() - start)
        if claimed != held or min(shape, default=0) < 0 or max(shape, default=0) >= 2**40:
            raise ValueError(f"its header claims shape {shape}, but it holds {held} bytes")
        file.seek(start)
        return npy.read_array(file, allow_pickle=False)
    except (SyntaxError, TypeError, tokenize.TokenError, Warning) as error:
        raise ValueError(f"its header cannot be read: {error}") from None


def load(file: IO[bytes]) -> dict[str, NDArray[Any]]:
    """Every member of an npz archive. Raises ValueError if it is damaged."""
    size, members = file.seek(0, io.SEEK_END), {}
    try:
        with zipfile.ZipFile(file) as archive:
            for entry in archive.infolist():
                if entry.file_size > MOST_COMPRESSION * size:
                    raise ValueError(f"it claims {entry.file_size} bytes for {entry.filename}")
                with archive.open(entry) as member:
                    members[entry.filename.removesuffix(".npy")] = load_array(
                        member, entry.file_size
                    )
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
        raise ValueError(f"it is not a valid npz archive: {error}") from None
    return members


def save(file: IO[bytes], members: Mapping[str, Any]) -> None:
    np.savez(file, **members)
