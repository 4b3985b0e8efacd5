"""Write a file so that a crash leaves either the old contents or the new."""

import contextlib
import errno
import glob
import os
import secrets
import shutil
import time
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

# A temporary file in use is unlocked only briefly, when it is created and when it is renamed.
UNLOCKED_SECONDS = 0.5


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Give a binary file that takes the place of `path` when the block ends without an error.

    A symbolic link is followed, and an existing file's permissions are kept. A device or a pipe
    cannot be replaced, so it is written to directly.
    """
    if os.path.exists(path) and not os.path.isfile(path):
        with _naming(path), open(path, "wb") as device:
            yield device
        return
    check_writable(path)
    target = Path(os.path.realpath(path))
    prefix = f".{target.name[:40]}."
    draft = target.with_name(f"{prefix}{secrets.token_hex(6)}.tmp")
    _remove_abandoned(target.parent, prefix)
    try:
        with _naming(path), open(draft, "xb") as file:
            _lock(file)
            if target.exists():
                shutil.copymode(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


@contextlib.contextmanager
def _naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Add the path to an OSError.

    Errors from writing, such as a full disk, do not name the file.
    """
    try:
        yield
    except OSError as error:
        if error.errno is not None:
            error.filename = os.fspath(path)
        raise


def _lock(file: BinaryIO) -> bool:
    """Lock a temporary file until it is closed or the process dies. False if it is locked."""
    try:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except ImportError:  # Windows, where an open file cannot be removed anyway
        return True
    except OSError:
        return False
    return True


def _remove_abandoned(folder: Path, prefix: str) -> None:
    """Delete the temporary files that killed processes have left for this target."""
    for draft in folder.glob(f"{glob.escape(prefix)}{'[0-9a-f]' * 12}.tmp"):
        with contextlib.suppress(OSError):
            with open(draft, "rb") as file:
                abandoned = _lock(file) and time.time() - draft.stat().st_mtime > UNLOCKED_SECONDS
            if abandoned:
                draft.unlink()


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise the OSError that writing `path` would, before any long work that leads up to it."""
    folder = os.path.dirname(os.path.realpath(path))
    if os.path.isdir(path):
        code = errno.EISDIR
    elif os.path.exists(path) and not os.access(path, os.W_OK):
        code = errno.EACCES
    elif os.path.exists(path) and not os.path.isfile(path):
        return
    elif not os.path.isdir(folder):
        code = errno.ENOENT
    elif not os.access(folder, os.W_OK):
        code = errno.EACCES
    else:
        return
    raise OSError(code, os.strerror(code), os.fspath(path))
