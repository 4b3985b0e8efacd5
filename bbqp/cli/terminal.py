"""What goes to standard error: remarks, and one live line of progress."""

from __future__ import annotations

import re
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from bbqp.io.reading import OPTIONS

REFRESH = 0.2  # seconds
_OPTIONS = re.compile(f"`({'|'.join(['format', *OPTIONS])})`")


def printable(text: str) -> str:
    """Names come from files, and must not reach a terminal as control codes."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def say(message: str) -> None:
    """The library names its options as Python does; here they are flags."""
    message = message.replace("`undirected=False`", "--two-sided")
    flagged = _OPTIONS.sub(lambda option: "--" + option[1].replace("_", "-"), message)
    print(printable(flagged), file=sys.stderr)


@contextmanager
def progress(wanted: bool) -> Iterator[Callable[[Any], None] | None]:
    """A callback for `solve`, or None where nobody is watching."""
    if not (wanted and sys.stderr.isatty()):
        yield None
        return
    began, over, best = time.perf_counter(), threading.Event(), [""]

    def note(result: Any) -> None:
        best[0] = f"best {result.value:.12g}, found at {result.elapsed:.2f} s"

    def show() -> None:
        while not over.wait(REFRESH):
            line = f"{time.perf_counter() - began:.1f} s  {best[0]}  (Ctrl-C stops)"
            print(f"\r{line}\x1b[K", end="", file=sys.stderr, flush=True)

    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        yield note
    finally:
        over.set()
        thread.join()
        print("\r\x1b[K", end="", file=sys.stderr, flush=True)
