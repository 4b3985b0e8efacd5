"""The benchmark formats of max cut, Ising models and QUBOs, which look alike but differ."""

from __future__ import annotations

from typing import Any

import numpy as np

from bbqp.io.source import SIDE_LIMIT, Contents, Source
from bbqp.io.triplets import Triplets, format_triplets, terms_comment
from bbqp.problem import Problem, from_cut, model_of, signed
from bbqp.problem.graphs import biadjacency
from bbqp.problem.model import Vector
from bbqp.problem.validation import Labels, as_matrix, number


def _graph(size: int, i: Vector, j: Vector, weights: Vector) -> tuple[Any, Labels, Vector, Vector]:
    W, rows, cols = biadjacency(size, i, j, weights, range(1, size + 1))
    labels = tuple((rows + 1).tolist()), tuple((cols + 1).tolist())
    return as_matrix("the weights", W)[0], labels, rows, cols


def _counted(source: Source, form: str) -> tuple[Triplets, int]:
    lines = Triplets(source)
    line, _, (size, count) = lines.header(form, 2)
    source.check_side(size, line)
    lines.expect(count, line)
    return lines, size


def read_gset(source: Source) -> Contents:
    """Maximise the cut."""
    lines, size = _counted(source, "vertices edges")
    i, j, weights = lines.entries(1, size)
    lines.refuse_mirrors(i, j, size)
    lines.note_repeats(i, j)
    sign, sense, offset = lines.terms("max")
    W, labels, _, _ = _graph(size, i, j, sign * weights)
    p = from_cut("the weights", W, offset=offset, sense=sense, labels=labels)
    return Contents(W, labels, p)


def read_ising(source: Source) -> Contents:
    """Minimise the sum of J s_i s_j, where i = j is a field."""
    from scipy import sparse

    lines = Triplets(source)
    if not lines.rows:
        raise source.error("it holds no couplings")
    i, j, values = lines.entries(1, max(SIDE_LIMIT, len(source.data)))
    size, field = int(max(i.max(), j.max())) + 1, i == j
    lines.refuse_mirrors(i, j, size)
    lines.note_repeats(i, j)
    sign, sense, offset = lines.terms("min")
    J, labels, rows, cols = _graph(size, i[~field], j[~field], sign * values[~field])
    h = sparse.coo_array((sign * values[field], (0 * i[field], i[field])), shape=(1, size))
    h = as_matrix("the fields", h)[0].toarray()[0]
    p = Problem.from_spins(J, h[rows], h[cols], offset=offset, sense=sense, labels=labels)
    return Contents(problem=p)


def _qubo(lines: Triplets, first: int, size: int, symmetric: bool) -> Contents:
    from scipy import sparse

    i, j, values = lines.entries(first, size)
    lines.note_repeats(i, j)
    if symmetric:
        lines.refuse_mirrors(i, j, size)
        apart = i != j
        i, j, values = np.r_[i, j[apart]], np.r_[j, i[apart]], np.r_[values, values[apart]]
    sign, sense, offset = lines.terms("min")
    Q = sparse.coo_array((sign * values, (i, j)), shape=(size, size))
    lines.source.notes.append("a general QUBO: x is its solution, and y repeats x")
    names = range(first, first + size)
    return Contents(problem=Problem.from_qubo(Q, offset=offset, sense=sense, labels=names))


def read_biqmac(source: Source) -> Contents:
    """Minimise x'Qx, from one triangle of a symmetric Q."""
    lines, size = _counted(source, "variables entries")
    return _qubo(lines, 1, size, True)


def read_qbsolv(source: Source) -> Contents:
    """Minimise, with each coupler counted once."""
    lines = Triplets(source, "c")
    line, words, (size, nodes, couplers) = lines.header(
        "p qubo topology maxNodes nNodes nCouplers", 3
    )
    if words[:2] != ["p", "qubo"]:
        raise source.error("the header must begin with `p qubo`", line)
    source.check_side(size, line)
    lines.expect(nodes + couplers, line)
    return _qubo(lines, 0, size, False)


def _edges(p: Problem, sense: str, first: int) -> tuple[int, Vector, Vector, Vector, Vector]:
    """(sign, the variables' numbers from 0, i, j, q). Labels that number the variables are kept."""
    from scipy import sparse

    m, n = p.shape
    names = [*p.labels[0], *p.labels[1]] if p.labels else []
    numbered = len(names) == m + n and set(names) == set(range(first, first + m + n))
    numbers = np.array(names, np.int64) - first if numbered else np.arange(m + n)
    entries = sparse.coo_array(p.Q)
    i, j = np.sort([numbers[entries.row], numbers[m + entries.col]], axis=0)
    return (1 if p.sense == sense else -1), numbers, i, j, entries.data


def _share(values: Vector, divisor: int) -> Vector:
    """values / divisor, with no digit lost."""
    if values.dtype.kind == "f" or not (values % divisor).any():
        return values / divisor if values.dtype.kind == "f" else values // divisor
    if np.abs(values).sum() >= 2**50:
        raise ValueError("this format needs fractions that would lose digits; use npz or json")
    return values / divisor


def _spin_fields(p: Problem) -> Vector:
    """Four times the fields of the spin form."""
    return np.concatenate(
        [2 * p.c + signed(p, model_of(p).row_sums), 2 * p.d + signed(p, model_of(p).col_sums)]
    )


def write_gset(p: Problem) -> str:
    sign, numbers, i, j, q = _edges(p, "max", 1)
    Q = model_of(p).matrix
    sizes = np.concatenate([Q.row_positive - Q.row_negative, Q.col_positive - Q.col_negative])
    if (np.abs(_spin_fields(p)) > (0 if model_of(p).exact else Q.longest * 2.0**-52) * sizes).any():
        raise ValueError(
            "gset holds only a cut, and this problem has other linear terms; use ising"
        )
    header = [*terms_comment(p, "#", "max", p.offset), f"{len(numbers)} {len(q)}"]
    return format_triplets(header, i, j, _share(-sign * q, 2), 1)


def write_ising(p: Problem) -> str:
    sign, numbers, i, j, q = _edges(p, "min", 1)
    alpha, beta, gamma = (signed(p, total) for total in model_of(p).sums())
    terms = _share(np.r_[_spin_fields(p), q, alpha + 2 * beta + 2 * gamma], 4)
    header = terms_comment(p, "#", "min", number("offset", p.offset + terms[-1].item()))
    return format_triplets(
        header or ["#"], np.r_[numbers, i], np.r_[numbers, j], sign * terms[:-1], 1
    )


def write_biqmac(p: Problem) -> str:
    sign, numbers, i, j, q = _edges(p, "min", 1)
    values = sign * _share(np.r_[2 * p.c, 2 * p.d, q], 2)
    header = [*terms_comment(p, "#", "min", p.offset), f"{len(numbers)} {len(values)}"]
    return format_triplets(header, np.r_[numbers, i], np.r_[numbers, j], values, 1)


def write_qbsolv(p: Problem) -> str:
    sign, numbers, i, j, q = _edges(p, "min", 0)
    size = len(numbers)
    header = [*terms_comment(p, "c", "min", p.offset), f"p qubo 0 {size} {size} {len(q)}"]
    return format_triplets(
        header, np.r_[numbers, i], np.r_[numbers, j], sign * np.r_[p.c, p.d, q], 0
    )
