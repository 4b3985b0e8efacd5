"""Keep Ctrl-C out of code that shares locks with other threads."""

from __future__ import annotations

import os
import threading

# The C functions behind `signal`, whose wrappers cost ten times as much: too slow for short rounds.
from _signal import SIGINT, default_int_handler, getsignal, signal  # type: ignore[import-not-found]
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from bbqp._core import NativeHandler


@contextmanager
def ctrl_c_deferred() -> Iterator[None]:
    """Raise the KeyboardInterrupt of a Ctrl-C at the end of the block, and not within it.

    Futures, events and pools take their locks in Python. An exception between two of those steps
    leaves a lock held, on which a worker then waits for ever, or a thread that nobody joins.

    A second Ctrl-C is raised at once, in case the block itself is stuck. Only Python's own handler
    is replaced: one that the program has installed is left alone. A C-level handler that a library
    has installed beneath Python's, as Polars does, is restored afterwards.
    """
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or getsignal(SIGINT) is not default_int_handler:
        yield
        return
    pressed, process = False, os.getpid()

    def note(*_: object) -> None:
        nonlocal pressed
        if pressed or os.getpid() != process:  # a worker forked in the block never leaves it
            raise KeyboardInterrupt
        pressed = True

    native: NativeHandler | None = NativeHandler()
    try:
        signal(SIGINT, note)
    except ValueError:  # in an embedded interpreter, `threading` may take any thread for the main
        native = None
    try:
        yield
    finally:
        if native is not None:
            signal(SIGINT, default_int_handler)
            native.restore()
        if pressed:
            raise KeyboardInterrupt


# Along an axis, `np.unique` turns a KeyboardInterrupt into a TypeError.
unique_lines = ctrl_c_deferred()(np.unique)
