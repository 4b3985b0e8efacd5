"""The paper's heuristics beside NumPy and SciPy in float64."""

from functools import cache

import numpy as np
import pytest

import bbqp
from benchmarks.measures import peak_bytes, random_sparse

pytestmark = pytest.mark.parametrize("who", ["bbqp", "numpy"])


@cache
def problem(name):
    """A problem, and its coefficients as a NumPy user would hold them."""
    if name == "sparse":
        p = bbqp.Problem(random_sparse(10**5, 10**7))
    else:
        family, m, n = name.split("-")
        p = bbqp.generate(family.replace("float", "random"), int(m), int(n), rng=0)
        if family == "float":
            p = bbqp.Problem(p.Q * np.pi, p.c * np.pi, p.d * np.pi)
    return p, p.Q.astype(float), p.c.astype(float), p.d.astype(float)


def round_first_side(Q, c, d, y):
    x = (c + Q @ y > 0).astype(float)
    gradient = d + Q.T @ x
    y = (gradient > 0).astype(float)
    return x, y, c @ x + gradient @ y


DENSE = [f"{f}-{m}-5000" for f in ("random", "factorization", "float") for m in (1000, 5000)]


@pytest.mark.parametrize("start", ["half", "type1"])
@pytest.mark.parametrize("rounding", ["rxoy", "ryox"])
@pytest.mark.parametrize("name", [*DENSE, "sparse"])
def test_rounding(benchmark, name, rounding, start, who):
    benchmark.group = f"{rounding} {name} {start}"
    p, Q, c, d = problem(name)
    x, y = bbqp.starting_point(p, start, rng=0)
    ours = getattr(bbqp, rounding), p, "half" if start == "half" else (x, y)
    theirs = round_first_side, *((Q, c, d, y) if rounding == "rxoy" else (Q.T, d, c, x))
    work, *arguments = ours if who == "bbqp" else theirs
    benchmark.pedantic(work, arguments, rounds=21, warmup_rounds=2)
    assert ours[0](*ours[1:]).value == pytest.approx(round_first_side(*theirs[1:])[2], rel=1e-3)


def test_bandwidth(benchmark, who):
    """RxOy reads the matrix once. So does one product, which is as fast as memory allows."""
    benchmark.group = "one pass over float 5000x5000"
    p, Q, _, _ = problem("float-5000-5000")
    start = bbqp.starting_point(p, "type1", rng=0)
    work = (lambda: bbqp.rxoy(p, start)) if who == "bbqp" else (lambda: Q @ start[1])
    benchmark.pedantic(work, rounds=21, warmup_rounds=2)
    benchmark.extra_info["GB/s"] = round(Q.nbytes / benchmark.stats["median"] / 1e9, 1)


def alternate(Q, c, d):
    x, value = np.full(len(c), 0.5), -np.inf
    while True:
        _, x, reached = round_first_side(Q.T, d, c, x)
        if reached <= value:
            return value
        value = reached


def test_alternate(benchmark, who):
    benchmark.group = "alternate"
    p, *terms = problem("random-1000-5000")
    work = (lambda: bbqp.alternate(p).value) if who == "bbqp" else (lambda: alternate(*terms))
    assert benchmark.pedantic(work, rounds=7, warmup_rounds=1) == alternate(*terms)


def float_search(Q, c, d):
    """Take each improving flip-float move of a side, then of the other, until there is none."""
    x, y, value = round_first_side(Q, c, d, np.full(len(d), 0.5))
    sides, clean = [(Q, c, d), (np.ascontiguousarray(Q.T), d, c)], 0
    while clean < 2:
        (A, own, other), before = sides[0], value
        w, linear, trial = other + x @ A, own @ x, np.empty(len(other))
        for i, row in enumerate(A):
            (np.subtract if x[i] else np.add)(w, row, out=trial)
            changed = linear + (1 - 2 * x[i]) * own[i]
            reached = changed + np.maximum(trial, 0).sum()
            if reached > value:
                w, trial, linear, value, x[i] = trial, w, changed, reached, 1 - x[i]
        clean = 0 if value > before else clean + 1
        if clean:
            x, sides = (w > 0).astype(float), sides[::-1]
    return value


def test_float_search(benchmark, who):
    benchmark.group = "float_search"
    p, *terms = problem("random-1000-5000")
    work = (lambda: bbqp.float_search(p).value) if who == "bbqp" else (lambda: float_search(*terms))
    benchmark.extra_info["value"] = benchmark.pedantic(work, rounds=5, warmup_rounds=1)


@pytest.mark.parametrize("name", ["random-5000-5000", "float-5000-5000"])
def test_building(benchmark, name, who):
    benchmark.group = f"building {name}"
    Q = problem(name)[1]
    work = (lambda: bbqp.Problem(Q)) if who == "bbqp" else Q.copy
    benchmark.pedantic(work, rounds=9)
    benchmark.extra_info["copies"] = round(peak_bytes(work) / Q.nbytes, 3)
