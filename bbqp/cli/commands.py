"""What each command does."""

from __future__ import annotations

import os
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import bbqp
from bbqp.cli import inputs, report
from bbqp.cli.terminal import progress
from bbqp.io.writing import format_for, render
from bbqp.problem import model_of
from bbqp.runtime import atomic, extras

CONNECT_SECONDS = 10


def _print(text: str) -> None:
    """A label that the terminal cannot show must not cost the answer."""
    encoding = sys.stdout.encoding or "utf-8"
    sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))


def _check_outputs(args: Namespace) -> None:
    """Before any long work: each can be written, and none would replace another file in use."""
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


def _pose(args: Namespace) -> tuple[Callable[..., report.Answer], Any]:
    """The function to call with `solve`'s options, and what a plot should show."""
    if args.command == "solve":
        p = inputs.read_problem(args)
        return partial(bbqp.solve, p), p
    A, more = inputs.read_matrix(args), dict[str, Any]()
    if args.command == "factorize":
        more = {"rank": args.rank, "weights": args.weights and inputs.read_weights(args, A)}
    shown = A.values
    if args.command == "local-bound":
        more, shown = (
            {"notation": args.notation},
            A.values if args.notation == "correlators" else None,
        )
    application = getattr(bbqp, args.command.replace("-", "_"))
    return partial(application, A.values, labels=A.labels, **more), shown


def _deliver(args: Namespace, answer: report.Answer, matrix: Any) -> None:
    """The file comes first, so that a closed pipe cannot lose it."""
    try:
        if args.output not in (None, "-"):
            csv = args.output.lower().endswith(".csv")
            text = report.to_csv(answer) if csv else report.to_json(report.fields_of(answer))
            with atomic.replacing(args.output) as file:
                file.write(text.encode(errors="backslashreplace"))
    finally:
        json = args.json or args.output == "-"
        _print(report.to_json(report.fields_of(answer)) if json else report.to_text(answer))
    if args.plot:
        bbqp.plot.save(args.plot, answer, matrix)


def _solve(args: Namespace) -> None:
    ask, matrix = _pose(args)
    names = "method", "time_limit", "max_rounds", "target", "keep", "checkpoint"
    options = {name: getattr(args, name) for name in names}
    with _workers(args) as workers:
        try:
            with progress(not args.quiet) as callback:
                answer = ask(rng=args.seed, workers=workers, callback=callback, **options)
        except bbqp.Interrupted as stop:
            _deliver(args, stop.result, matrix)
            raise
        _deliver(args, answer, matrix)


def _info(args: Namespace) -> None:
    p = inputs.read_problem(args)
    Q = model_of(p).matrix
    roundings = bbqp.best_corner, bbqp.rxoy, bbqp.ryox, bbqp.alternate_from_corners
    fields = {
        "shape": p.shape,
        "sense": p.sense,
        "nonzeros": int((Q.data != 0).sum()),
        "storage": f"{'sparse' if Q.sparse else 'dense'} {Q.data.dtype}",
        "simd": bbqp.simd(),
        "average": p.average(),
        **{rounding.__name__: rounding(p).value for rounding in roundings},
        "bound": bbqp.bound(p, time_limit=args.time_limit),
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


def run(args: Namespace) -> None:
    _check_outputs(args)
    {"info": _info, "generate": _write, "convert": _write}.get(args.command, _solve)(args)
