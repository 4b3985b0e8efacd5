"""What each command does."""

from __future__ import annotations

import os
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import bbqp
from bbqp.cli import cleaning, inputs, patterns, report
from bbqp.cli.terminal import progress
from bbqp.io.writing import format_for, render
from bbqp.problem import model_of
from bbqp.runtime import atomic, extras
from bbqp.tables.review import doubt_answer

CONNECT_SECONDS = 10
NONE_EXISTS, NONE_FOUND = 3, 4  # exit codes, for a block of the size that was asked for


def _print(text: str) -> None:
    """Print, even if the terminal's encoding cannot show some label."""
    encoding = sys.stdout.encoding or "utf-8"
    sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))


def _check_outputs(args: Namespace) -> None:
    """Check before any long work that each output is writable, and overwrites no file in use."""
    used: dict[str, str] = {}
    for name in ("file", "c", "d", "weights", "checkpoint", "output", "plot"):
        path = getattr(args, name, None)
        if path in (None, "-"):
            continue
        real = os.path.realpath(path)
        if name in ("checkpoint", "output", "plot"):
            atomic.check_writable(path)
            if real in used:
                raise ValueError(f"{path} is {used[real]}, and would be overwritten")
            used[real] = f"already --{name}"
        used.setdefault(real, "an input")
    if args.command == "complete-block" and args.output not in (None, "-"):
        cleaning.check_output(args.output)
    if getattr(args, "plot", None):
        bbqp.plot.format_for(args.plot)


@contextmanager
def _workers(args: Namespace) -> Iterator[Any]:
    if args.scheduler is None:
        yield args.workers
        return
    distributed = extras.require("distributed", "dask")
    with distributed.Client(args.scheduler, timeout=CONNECT_SECONDS) as client:
        yield client


class _Job(NamedTuple):
    ask: Callable[..., report.Answer]  # takes `solve`'s options
    shown: Any  # the matrix that a plot shows
    to_table: Callable[[Any, str], str] | None = None  # in place of the solution's CSV


def _given(args: Namespace, names: str) -> dict[str, Any]:
    """Those of the flags that this command has, and that have a value."""
    values = {name: getattr(args, name, None) for name in names.split()}
    return {name: value for name, value in values.items() if value is not None}


def _prepare_job(args: Namespace) -> _Job:
    names = "n_rows n_cols threshold count balanced notation outcomes rank"
    more = _given(args, names + patterns.ARGUMENTS)
    if args.command == "solve":
        p = inputs.read_problem(args)
        return _Job(partial(bbqp.solve, p, **more), p)
    if args.command == "complete-block":
        source, A = inputs.open_matrix(args)
        ask, present = cleaning.prepare(A)
        return _Job(partial(ask, **more), present, partial(cleaning.to_table, source, A))
    A = inputs.read_matrix(args)
    if getattr(args, "weights", None):
        more["weights"] = inputs.read_weights(args, A)
    application = getattr(bbqp, args.command.replace("-", "_"))
    shown = (
        A.values if more.get("notation") in (None, "correlators") and A.values.ndim == 2 else None
    )
    return _Job(partial(application, A, **more), shown)


def _saved(path: str, job: _Job, answer: report.Answer) -> str | None:
    """The text to save, or None if there is no block and the format, unlike JSON, cannot say so."""
    if path.lower().endswith(".json") or not (job.to_table or path.lower().endswith(".csv")):
        return report.to_json(report.fields_of(answer))
    if not getattr(answer, "feasible", True):
        return None
    return job.to_table(answer, path) if job.to_table else report.to_csv(answer)


def _deliver(args: Namespace, job: _Job, answer: report.Answer) -> None:
    """Save and print the answer. Saving comes first, so that a closed pipe cannot lose it."""
    try:
        text = None if args.output in (None, "-") else _saved(args.output, job, answer)
        if text is not None:
            with atomic.replacing(args.output) as file:
                file.write(text.encode(errors="backslashreplace"))
    finally:
        json = args.json or args.output == "-"
        _print(report.to_json(report.fields_of(answer)) if json else report.to_text(answer))
    if args.plot and getattr(answer, "feasible", True):
        bbqp.plot.save(args.plot, answer, job.shown)


def _solve(args: Namespace) -> int:
    job = _prepare_job(args)
    options = _given(
        args, "method time_limit max_rounds target cutoff keep min_distance checkpoint"
    )
    with _workers(args) as workers:
        try:
            with progress(not args.quiet) as callback:
                answer = job.ask(rng=args.seed, workers=workers, callback=callback, **options)
        except bbqp.Interrupted as stop:
            _deliver(args, job, stop.result)
            raise
        _deliver(args, job, answer)
    table = args.command == "solve" and (p := job.shown).labels and p.sense == "max"
    if table and not (p.offset or p.c.any() or p.d.any()):
        doubt_answer(args.file, p.Q, answer)
    if isinstance(answer, bbqp.Result) and not answer.feasible:
        return NONE_EXISTS if answer.status == "infeasible" else NONE_FOUND
    return 0


def _info(args: Namespace) -> None:
    p = inputs.read_problem(args)
    Q, sizes = model_of(p).matrix, _given(args, "n_rows n_cols")
    roundings = bbqp.best_corner, bbqp.rxoy, bbqp.ryox, bbqp.alternate_from_corners
    fields = {
        "shape": p.shape,
        "sense": p.sense,
        "nonzeros": int((Q.data != 0).sum()),
        "storage": f"{'sparse' if Q.sparse else 'dense'} {Q.data.dtype}",
        "simd": bbqp.simd(),
        "average": p.average(**sizes),
        **{rounding.__name__: rounding(p).value for rounding in roundings if not sizes},
        "bound": bbqp.bound(p, time_limit=args.time_limit, **sizes),
    }
    if args.json:
        _print(report.to_json(fields | {"labels": p.labels}))
    else:
        _print(report.aligned(fields | {"shape": f"{Q.m} x {Q.n}"}))


def _write(args: Namespace) -> None:
    format = args.to or "json" if args.output == "-" else format_for(args.output, args.to)
    if args.command == "generate":
        p = bbqp.generate(args.family, args.m, args.n, rng=args.seed)
    else:
        p = inputs.read_problem(args)
    if args.output == "-":
        sys.stdout.buffer.write(render(p, format))
    else:
        bbqp.write(p, args.output, format)


def run(args: Namespace) -> int:
    """Run a parsed command, and return its exit code."""
    _check_outputs(args)
    if args.command not in ("info", "generate", "convert"):
        return _solve(args)
    (_info if args.command == "info" else _write)(args)
    return 0
