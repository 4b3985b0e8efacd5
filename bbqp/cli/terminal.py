"""What goes to standard error: remarks, and one live line of progress."""

from __future__ import annotations

import ast
import math
import os
import re
import shlex
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import bbqp
from bbqp.io.reading import OPTIONS

REFRESH = 0.2  # seconds
_UNITS = ("years", 365.25 * 86400), ("days", 86400), ("hours", 3600), ("minutes", 60)
_NAMES = "|".join(["format", *OPTIONS])
_OPTIONS, _SETTINGS = re.compile(f"`({_NAMES})`"), re.compile(f"`((?:{_NAMES})=[^`]*)`")


def printable(text: str) -> str:
    """Escape control codes, which names from a file must not send to the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def _flag(name: str | None, value: Any) -> str:
    flag = str(name).replace("_", "-")
    if isinstance(value, bool):
        return f"--{flag}" if value else f"--no-{flag}".replace("no-undirected", "two-sided")
    return f"--{flag}{'=' if str(value).startswith('-') else ' '}{shlex.quote(str(value))}"


def _flags(found: re.Match[str]) -> str:
    try:
        call: Any = ast.parse(f"read({found[1]})", mode="eval").body
        return " ".join(_flag(each.arg, ast.literal_eval(each.value)) for each in call.keywords)
    except (SyntaxError, ValueError):  # a name with a backtick in it has cut the options short
        return found[0]


def say(message: str) -> None:
    """Print to standard error. The library names options as Python does; here they are flags."""
    message = re.sub(r"\bn_(rows|cols) asks", r"--n-\1 asks", _SETTINGS.sub(_flags, message))
    flagged = _OPTIONS.sub(lambda option: "--" + option[1].replace("_", "-"), message)
    print(printable(flagged), file=sys.stderr)


def figures(result: Any) -> tuple[str, float, float]:
    """What is optimised, its value and its bound."""
    if hasattr(result, "rank_bound"):
        return "rank", result.rank, result.rank_bound
    return "error" if type(result) is bbqp.Factorization else "value", result.value, result.bound


def has_bound(result: Any) -> bool:
    """Is there a bound worth showing? A bound of 0 on an error says nothing."""
    name, _, bound = figures(result)
    return bool(result.optimal or (math.isfinite(bound) and (name == "value" or bound > 0)))


def duration(seconds: float) -> str:
    """Format seconds in a readable unit."""
    if seconds < 10:
        unit, length = ("s", 1) if seconds >= 0.995 else ("ms", 1e-3)
        return (
            f"{seconds / length:.{int(seconds < 10 * length)}f} {unit}"
            if seconds >= 1e-4
            else "less than 0.1 ms"
        )
    for unit, length in _UNITS:
        if seconds >= 2 * length:
            count = seconds / length
            return f"{count:.0f} {unit}" if count < 1000 else f"{count:.0e} {unit}"
    return f"{seconds:.0f} s"


def forecast(result: Any) -> str:
    """How far a proof has come; nothing if none has got far enough to tell."""
    share, left = result.share_done, result.time_left
    if share is None:
        return ""
    percent = f"{math.floor(100 * share)}" if share >= 0.1 else f"{100 * share:.2g}"
    ahead = "" if left is None else f", about {duration(max(left, 1)).replace('.0 s', ' s')} left"
    return f"proof {percent}% done{ahead}"


class _Line:
    """A callback that keeps the text of the progress line."""

    wants_progress = True
    text = ""

    def __call__(self, result: Any) -> None:
        if isinstance(result, list):
            self.text = f"{len(result)} blocks"
            return
        name, value, bound = figures(result)
        value, bound = (
            float(value),
            float(bound),
        )  # a Fraction has no such format before Python 3.12
        best = f"best {value:.8g}" if name == "value" else f"best {name} {value:.8g}"
        best = best if getattr(result, "feasible", True) else "none yet"
        parts = best, f"bound {bound:.8g}" * has_bound(result), forecast(result)
        self.text = ", ".join(filter(None, parts))


def _columns() -> int:
    """The terminal's width. A progress line that wrapped could not be erased."""
    try:
        return os.get_terminal_size(sys.stderr.fileno()).columns or 80
    except (OSError, ValueError):
        return 80


@contextmanager
def progress(wanted: bool) -> Iterator[Callable[[Any], None] | None]:
    """A callback for `solve` that shows a progress line, or None if none would be seen."""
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
