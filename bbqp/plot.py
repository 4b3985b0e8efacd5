"""Pictures of a result. They need the `plot` extra."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from bbqp.applications import Factorization
from bbqp.problem import Problem, model_of, signed
from bbqp.problem.model import Vector
from bbqp.problem.types import MatrixLike
from bbqp.problem.validation import as_matrix, choose, is_sparse
from bbqp.results import Result
from bbqp.runtime import atomic, extras

Figure = extras.require("matplotlib.figure", "plot").Figure

PIXELS = 300  # a longer side is averaged down to about this many
MOST_NAMES = 30


def _axes(ax: Any) -> Any:
    return Figure(layout="constrained").subplots() if ax is None else ax


def progress(result: Result | Factorization, ax: Any = None) -> Any:
    """Draw the value and the bound against time, and return the Axes."""
    ax = _axes(ax)
    bounds = getattr(result, "bounds", None) or [(result.history[0][0], result.bound)]
    lines = ("value", result.history, result.value, "-"), ("bound", bounds, result.bound, "--")
    for name, events, last, style in lines:
        times, values = zip(*events, (result.elapsed, last), strict=True)
        ax.step(times, np.array(values, float), style, where="post", label=f"{name} {last:.10g}")
    proof = "proven optimal" if result.optimal else f"gap {100 * result.gap:.3g}%"
    scale = "log" if result.elapsed > 30 * result.history[0][0] else "linear"
    ax.set(xscale=scale, xlabel="seconds", ylabel="objective", title=proof)
    ax.legend()
    return ax


def _bins(chosen: Vector, size: int) -> tuple[Any, int]:
    """A matrix that averages lines into pixels, the chosen first; and how many those take."""
    rest = np.setdiff1d(np.arange(size), chosen)
    pixels = len(chosen)
    if size > PIXELS:  # a small block in a large matrix is enlarged, so that it can be seen
        pixels = min(pixels, max(PIXELS * pixels // size, PIXELS // 10))
    others = min(len(rest), max(PIXELS - pixels, 1))
    groups = [np.arange(len(chosen)) * pixels // max(len(chosen), 1)]
    groups.append(pixels + np.arange(len(rest)) * others // max(len(rest), 1))
    places = np.concatenate(groups)
    entries = 1 / np.bincount(places)[places], (places, np.concatenate([chosen, rest]))
    return sparse.csr_array(entries, shape=(pixels + others, size)), pixels


def _members(result: Result | Factorization) -> list[Vector]:
    """The chosen rows and columns; those of a factorisation, grouped by their factors."""
    if not isinstance(result, Factorization):
        return [result.rows, result.cols]
    pairs = (result.rows, result.left), (result.cols, result.right.T)
    return [chosen[np.lexsort(-side[chosen].T[::-1])] for chosen, side in pairs]


def block(A: MatrixLike | Problem, result: Result | Factorization, ax: Any = None) -> Any:
    """Draw a matrix or a Problem with the result's rows and columns first; return the Axes."""
    ax = _axes(ax)
    A = signed(A, model_of(A).matrix.array()) if isinstance(A, Problem) else as_matrix("A", A)[0]
    sides = (
        (result.left, result.right.T) if isinstance(result, Factorization) else (result.x, result.y)
    )
    if A.shape != tuple(map(len, sides)):
        raise ValueError(f"A has shape {A.shape}, but the result is for {tuple(map(len, sides))}")
    members = _members(result)
    ax.set_title(
        f"{len(members[0])} of {A.shape[0]} rows, {len(members[1])} of {A.shape[1]} columns"
    )
    if 0 in A.shape:
        return ax
    (rows, height), (cols, width) = map(_bins, members, A.shape)
    image = rows @ (A if is_sparse(A) or A.dtype.kind != "f" else np.nan_to_num(A)) @ cols.T
    image = np.nan_to_num(image.toarray() if is_sparse(image) else image)
    # The colours follow the block and the typical cell, or penalties would wash them out.
    parts = [np.abs(part[part != 0]) for part in (image[:height, :width], image.clip(0))]
    limit = max((np.quantile(part, 0.95) for part in parts if part.size), default=1)
    shown = ax.imshow(
        image, "RdBu_r", aspect="auto", interpolation="nearest", vmin=-limit, vmax=limit
    )
    ax.figure.colorbar(shown, ax=ax, label="entry" if image.shape == A.shape else "mean of entries")
    xs, ys = np.array([[0, width, width, 0, 0], [0, 0, height, height, 0]]) - 0.5
    ax.plot(xs, ys, "k", linewidth=2, clip_on=False, scalex=False, scaley=False)
    for side, (axis, bins, edge) in enumerate([(ax.yaxis, rows, height), (ax.xaxis, cols, width)]):
        size = A.shape[side]
        if size > MOST_NAMES:
            axis.set_ticks([edge - 0.5, bins.shape[0] - 0.5], [len(members[side]), size])
        else:
            names = [str(result.labels[side][k] if result.labels else k)[:24] for k in bins.indices]
            axis.set_ticks(range(size), names, rotation=90 * side, parse_math=False)
    return ax


def format_for(path: str | os.PathLike[str]) -> str:
    """The picture format that a path's suffix names."""
    known = Figure().canvas.get_supported_filetypes()
    return choose("a plot's suffix", Path(path).suffix[1:].lower(), known)


def save(
    path: str | os.PathLike[str],
    result: Result | Factorization,
    A: MatrixLike | Problem | None = None,
) -> None:
    """Save `progress` to a file, beside `block` if the matrix or the Problem is given."""
    format, panels = format_for(path), 1 + (A is not None)
    figure = Figure(figsize=(5.5 * panels, 4.4), layout="constrained")
    axes = figure.subplots(1, panels, squeeze=False)[0]
    progress(result, axes[0])
    if A is not None:
        block(A, result, axes[1])
    with atomic.replacing(path) as file:
        figure.savefig(file, format=format, dpi=120)
