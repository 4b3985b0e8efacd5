"""What goes to standard error: remarks, and one live line of progress."""

from __future__ import annotations

import math
import os
import re
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from bbqp.io.reading import OPTIONS

REFRESH = 0.2  # seconds
_UNITS = ("years", 365.25 * 86400), ("days", 86400), ("hours", 3600), ("minutes", 60)
_OPTIONS = re.compile(f"`({'|'.join(['format', *OPTIONS])})`")


def printable(text: str) -> str:
    """Names come from files, and must not reach a terminal as control codes."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def say(message: str) -> None:
    """The library names its options as Python does; here they are flags."""
    message = message.replace("`undirected=False`", "--two-sided")
    message = re.sub(r"\bn_(rows|cols) asks", r"--n-\1 asks", message)
    flagged = _OPTIONS.sub(lambda option: "--" + option[1].replace("_", "-"), message)
    print(printable(flagged), file=sys.stderr)


def figures(result: Any) -> tuple[str, float, float]:
    """What is optimised, its value and its bound."""
    if hasattr(result, "rank_bound"):
        return "rank", result.rank, result.rank_bound
    return "error" if hasattr(result, "error") else "value", result.value, result.bound


def duration(seconds: float) -> str:
    for unit, length in _UNITS:
        if seconds >= 2 * length:
            count = seconds / length
            return f"{count:.0f} {unit}" if count < 1000 else f"{count:.0e} {unit}"
    return f"{max(seconds, 1):.0f} s"


def forecast(result: Any) -> str:
    """How far a proof has come; nothing if none has got far enough to tell."""
    share, left = result.share_done, result.time_left
    if share is None:
        return ""
    percent = f"{math.floor(100 * share)}" if share >= 0.1 else f"{100 * share:.2g}"
    return f"proof {percent}% done" + ("" if left is None else f", about {duration(left)} left")


class _Line:
    """A callback that keeps the text of the progress line."""

    wants_progress = True
    text = ""

    def __call__(self, result: Any) -> None:
        name, value, bound = figures(result)
        best = f"best {value:.8g}" if name == "value" else f"best {name} {value:.8g}"
        parts = best if getattr(result, "feasible", True) else "none yet", f"bound {bound:.8g}"
        self.text = ", ".join(filter(None, (*parts, forecast(result))))


def _columns() -> int:
    """A line that wrapped could not be rubbed out."""
    try:
        return os.get_terminal_size(sys.stderr.fileno()).columns or 80
    except (OSError, ValueError):
        return 80


@contextmanager
def progress(wanted: bool) -> Iterator[Callable[[Any], None] | None]:
    """A callback for `solve`, or None where nobody is watching."""
    if not (wanted and sys.stderr.isatty()):
        yield None
        return
    began, over, note = time.perf_counter(), threading.Event(), _Line()

    def show() -> None:
        while not over.wait(REFRESH):
            line = f"{time.perf_counter() - began:.1f} s  {note.text}  (Ctrl-C stops)"
            print(f"\r{line[: _columns() - 1]}\x1b[K", end="", file=sys.stderr, flush=True)

    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        yield note
    finally:
        over.set()
        thread.join()
        print("\r\x1b[K", end="", file=sys.stderr, flush=True)
