"""Pictures of a result. They need the `plot` extra."""

from __future__ import annotations

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from bbqp.applications import Factorization
from bbqp.applications.biclustering import Biclusters
from bbqp.applications.role_mining import BooleanRankResult
from bbqp.problem import Problem, model_of, signed
from bbqp.problem.model import Vector
from bbqp.problem.types import MatrixLike
from bbqp.problem.validation import as_matrix, choose, is_sparse
from bbqp.results import Result, relative_gap
from bbqp.runtime import atomic, extras

__all__ = ["block", "progress", "save"]

Figure = extras.require("matplotlib.figure", "plot").Figure

PIXELS = 300  # a longer side is averaged down to about this many
MOST_NAMES = 30
OUTLINES = "black", "limegreen", "darkviolet", "gold", "deepskyblue", "deeppink", "grey", "teal"
GAP = np.nan, np.nan  # a NaN point breaks a plotted line

Drawable = Result | Factorization | Sequence[Any]


def _axes(ax: Any) -> Any:
    return Figure(layout="constrained").subplots() if ax is None else ax


def progress(result: Result | Factorization, ax: Any = None) -> Any:
    """Draw the value and the bound against time.

    Parameters
    ----------
    result : Result or Factorization
        The result whose history to draw.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import bbqp
    >>> bbqp.plot.progress(bbqp.max_submatrix([[4, -9], [-8, 1]])).get_title()
    'proven optimal'
    """
    ax = _axes(ax)
    bounds = getattr(result, "bounds", None) or [(result.history[0][0], result.bound)]
    quantity, ends = "objective", (result.value, result.bound)
    if isinstance(result, BooleanRankResult):
        quantity, ends = "rank", (result.rank, result.rank_bound)
    lines = ("value", result.history, ends[0], ".-"), ("bound", bounds, ends[1], ".--")
    bounded = result.optimal or isinstance(result, Result) or ends[1] > 0
    for name, events, last, style in lines[: 1 + bounded]:
        times, values = zip(*events, (result.elapsed, last), strict=True)
        ax.step(
            times, np.array(values, float), style, where="post", label=f"{name} {float(last):.10g}"
        )
    proof = "proven optimal" if result.optimal else f"gap {100 * relative_gap(*ends):.3g}%"
    proof = proof if bounded else "not proven"
    scale = "log" if result.elapsed > 30 * result.history[0][0] else "linear"
    ax.set(xscale=scale, xlabel="seconds", ylabel=quantity, title=proof)
    ax.set_xlim(left=0 if scale == "linear" else None)
    ax.legend()
    return ax


def _drawable(label: Any) -> str:
    """Control characters break PDF and SVG files, so they are shown as escapes."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(label)[:24])


def _bins(chosen: Vector, size: int) -> tuple[Any, Vector]:
    """A matrix that averages rows into pixels, chosen rows first, and the pixel of each row."""
    rest = np.setdiff1d(np.arange(size), chosen)
    pixels = len(chosen)
    if size > PIXELS:  # a small block in a large matrix is enlarged, so that it can be seen
        pixels = min(pixels, max(PIXELS * pixels // size, PIXELS // 3))
    others = min(len(rest), max(PIXELS - pixels, 1))
    places = np.empty(size, np.intp)
    places[chosen] = np.arange(len(chosen)) * pixels // max(len(chosen), 1)
    places[rest] = pixels + np.arange(len(rest)) * others // max(len(rest), 1)
    entries = 1 / np.bincount(places)[places], (places, np.arange(size))
    return sparse.csr_array(entries, shape=(pixels + others, size)), places


def _memberships(result: Drawable) -> list[Vector]:
    """For the rows and for the columns: a boolean matrix of their membership in each block."""
    if isinstance(result, Factorization):
        sides: list[Any] = [result.left, result.right.T]
        # Sparse factors are too large to group by, so they count as one block.
        return [(side.sum(1)[:, None] if is_sparse(side) else side) != 0 for side in sides]
    results = result if isinstance(result, Sequence) else [result]
    return [np.column_stack(side) != 0 for side in zip(*((r.x, r.y) for r in results), strict=True)]


def _grouped(member: Vector) -> Vector:
    """The chosen indices, in Gray code order, so that those in the same blocks are adjacent."""
    chosen = np.flatnonzero(member.any(1))
    code = np.logical_xor.accumulate(member[chosen], axis=1)
    return chosen[np.lexsort(~code.T[::-1])] if len(chosen) else chosen


def _runs(pixels: Vector) -> list[tuple[float, float]]:
    """The two edges of each stretch of adjacent pixels."""
    pixels = np.unique(pixels)
    stretches = np.split(pixels, np.flatnonzero(np.diff(pixels) > 1) + 1)
    return [(each[0] - 0.5, each[-1] + 0.5) for each in stretches if len(each)]


def _outline(ax: Any, rows: Vector, cols: Vector, color: str, label: str | None = None) -> None:
    """Outline the cells in these pixel rows and columns, which may form several rectangles."""
    corners = [
        corner
        for top, bottom in _runs(rows)
        for left, right in _runs(cols)
        for corner in [(left, top), (right, top), (right, bottom), (left, bottom), (left, top), GAP]
    ]
    xs, ys = np.array(corners[:-1] or [GAP]).T
    ax.plot(xs, ys, color, linewidth=2, label=label, clip_on=False, scalex=False, scaley=False)


def block(A: MatrixLike | Problem, result: Drawable, ax: Any = None) -> Any:
    """Draw a matrix with the result's rows and columns first, and outline them.

    Parameters
    ----------
    A : matrix, table or Problem
        What was solved. A side longer than 300 is averaged down to about that many pixels.
    result : Result, Factorization or list of Result
        In a list, such as `bbqp.blocks` returns, each block gets a colour of its own.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import bbqp
    >>> A = [[4, -9], [-8, 1]]
    >>> bbqp.plot.block(A, bbqp.max_submatrix(A)).get_title()
    '1 of 2 rows, 1 of 2 columns'
    """
    ax, several = _axes(ax), isinstance(result, Sequence)
    A, labels = (
        (signed(A, model_of(A).matrix.array()), A.labels)
        if isinstance(A, Problem)
        else as_matrix("A", A, "relation")
    )
    scored = isinstance(result, Biclusters)
    if scored and not is_sparse(A) and (A == A).any():
        A = A - np.nanmedian(A)  # the data's zero point may be arbitrary
    first = next(iter(result), None) if isinstance(result, Sequence) else result
    labels = labels if first is None else first.labels
    sides = (
        [np.zeros((size, 0), bool) for size in A.shape] if first is None else _memberships(result)
    )
    if A.shape != tuple(map(len, sides)):
        raise ValueError(f"A has shape {A.shape}, but the result is for {tuple(map(len, sides))}")
    members = list(map(_grouped, sides))
    ax.set_title(
        f"{len(members[0])} of {A.shape[0]} rows, {len(members[1])} of {A.shape[1]} columns"
    )
    if 0 in A.shape:
        return ax
    bins, places = zip(*map(_bins, members, A.shape), strict=True)
    height, width = (int(places[side][members[side]].max(initial=-1)) + 1 for side in (0, 1))
    image = bins[0] @ (A if is_sparse(A) or A.dtype.kind != "f" else np.nan_to_num(A)) @ bins[1].T
    image = np.nan_to_num(image.toarray() if is_sparse(image) else image)
    # The colours follow the block and the typical cell, or penalties would wash them out.
    parts = [np.abs(part[part != 0]) for part in (image[:height, :width], image.clip(0))]
    limit = max((np.quantile(part, 0.95) for part in parts if part.size), default=1)
    shown = ax.imshow(
        image, "RdBu_r", aspect="auto", interpolation="nearest", vmin=-limit, vmax=limit
    )
    ax.figure.colorbar(
        shown,
        ax=ax,
        label=("entry" if image.shape == A.shape else "mean of entries")
        + ", less the median" * (scored and not is_sparse(A)),
    )
    if not several:
        _outline(ax, np.arange(height), np.arange(width), "k")
    for k, each in enumerate(result if isinstance(result, Sequence) else ()):
        worth = f"scores {each.score:.0f}" if scored else f"adds {each.value:.6g}"
        label = f"{k + 1}: {len(each.rows)} × {len(each.cols)}, {worth}"
        _outline(ax, places[0][each.rows], places[1][each.cols], OUTLINES[k % len(OUTLINES)], label)
        if k < len(OUTLINES):
            ax.legend(loc="lower right", fontsize="small")
    for side, (axis, edge) in enumerate([(ax.yaxis, height), (ax.xaxis, width)]):
        size = A.shape[side]
        if size > MOST_NAMES:
            axis.set_ticks([edge - 0.5, image.shape[side] - 0.5], [len(members[side]), size])
        else:
            names = [_drawable(labels[side][k] if labels else k) for k in np.argsort(places[side])]
            axis.set_ticks(range(size), names, rotation=90 * side, parse_math=False)
    return ax


def _gains(results: Sequence[Result], ax: Any) -> None:
    numbers = range(1, len(results) + 1)
    colours = [OUTLINES[k % len(OUTLINES)] for k in range(len(results))]
    field, name = (
        ("score",) * 2 if isinstance(results, Biclusters) else ("value", "value that it adds")
    )
    ax.bar(numbers, [float(getattr(each, field)) for each in results], color=colours or None)
    ax.set(xlabel="block", ylabel=name, xticks=numbers[:: len(numbers) // 20 + 1])


def format_for(path: str | os.PathLike[str]) -> str:
    """The picture format that a path's suffix names, such as "png". ValueError if it is unknown."""
    known = Figure().canvas.get_supported_filetypes()
    return choose("a plot's suffix", Path(path).suffix[1:].lower(), known)


def save(
    path: str | os.PathLike[str],
    result: Drawable,
    A: MatrixLike | Problem | None = None,
) -> None:
    """Save `block` and `progress` side by side, or those of them that have something to show.

    Parameters
    ----------
    path : path
        Its suffix gives the format, such as .png, .svg or .pdf.
    result : Result, Factorization or list of Result
        For a list of blocks, what each adds takes the place of `progress`.
    A : matrix, table or Problem, optional
        What was solved. Without it there is no picture of the block.

    Examples
    --------
    >>> import bbqp, pathlib, tempfile
    >>> A = [[4, -9], [-8, 1]]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     bbqp.plot.save(pathlib.Path(folder, "block.png"), bbqp.max_submatrix(A), A)
    """
    format, several = format_for(path), isinstance(result, Sequence)
    panels = [] if A is None else [partial(block, A)]
    steps = result if isinstance(result, Sequence) else result.history
    # Steps that all come at one moment, as in a problem that is solved at once, show nothing.
    spread = isinstance(result, Sequence) or result.history[0][0] < 0.9 * result.elapsed
    if (len(steps) > 1 + (not several) and spread) or not panels:
        panels.append(partial(_gains if several else progress))
    figure = Figure(figsize=(5.5 * len(panels), 4.4), layout="constrained")
    for draw, ax in zip(panels, figure.subplots(1, len(panels), squeeze=False)[0], strict=True):
        draw(result, ax)
    with atomic.replacing(path) as file:
        figure.savefig(file, format=format, dpi=120)
