"""The `bbqp` command."""

from __future__ import annotations

import errno
import os
import re
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence

from bbqp.cli import commands
from bbqp.cli.arguments import build_parser
from bbqp.cli.terminal import say
from bbqp.tables.remarks import DataWarning

FAILED, INTERRUPTED, PIPE_CLOSED = 1, 130, 141


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code. A wrong command line exits with 2."""
    args = build_parser().parse_args(arguments)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", DataWarning)
            warnings.showwarning = lambda message, *_, **__: _warn(args, str(message))
            code = commands.run(args)
        sys.stdout.flush()
    except KeyboardInterrupt:
        say("bbqp: interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        # Python flushes stdout again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    except (OSError, ValueError, TypeError, OverflowError, ImportError, MemoryError) as error:
        say(f"bbqp: error: {_explain(error)}")
        return FAILED
    return code


def _warn(args: Namespace, message: str) -> None:
    """Print a warning, with the file's name in place of the library's letter for the matrix."""
    say("bbqp: warning: " + re.sub(r"^[AW](?=: )", lambda _: args.file, message))


def _explain(error: Exception) -> str:
    if isinstance(error, OSError) and (error.filename is not None or error.errno == errno.ENOSPC):
        return f"{error.filename or 'standard output'}: {error.strerror}"
    return f"out of memory. {error}" if isinstance(error, MemoryError) else str(error)
