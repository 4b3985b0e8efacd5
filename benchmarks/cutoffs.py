"""Cutoffs, the falling bound, and the listing of solutions, on one core.

python -m benchmarks.cutoffs [--seeds N] [SIDE ...]
"""

import argparse
import itertools
import time

import numpy as np
from threadpoolctl import threadpool_limits

import bbqp
from bbqp.exact.parameters import ProofParameters


def timed(work, *args, **options):
    began = time.perf_counter()
    return work(*args, **options), time.perf_counter() - began


def proofs(side, seed):
    p = bbqp.Problem.from_spins(np.random.default_rng(seed).normal(size=(side, side)))
    exact = {"method": "exact", "rng": 0}
    _, plain = timed(bbqp.solve, p, parameters=ProofParameters(last_trial=0), **exact)
    best, whole = timed(bbqp.solve, p, **exact)
    cut, cutoff = timed(bbqp.solve, p, cutoff=1.15 * best.value, **exact)
    assert best.optimal and cut.status == "cutoff"
    bounds = [
        min(bound for when, bound in best.bounds if when <= whole / 4),
        bbqp.solve(p, time_limit=whole / 4, **exact).bound,
        bbqp.solve(p, time_limit=whole / 4, rng=0).bound,
        bbqp.bound(p, time_limit=whole / 4),
    ]
    return whole, whole / plain, whole / cutoff, *(bound / best.value for bound in bounds)


def by_numpy(M):
    """Every optimum: each s with its best t, and then the columns that are tied."""
    S = (1 - 2 * (np.arange(2 ** len(M))[:, None] >> np.arange(len(M)) & 1)).astype(np.float32)
    fields = S @ M.astype(np.float32)
    values = np.abs(fields).sum(1)
    return [
        (S[k], np.array(t))
        for k in np.flatnonzero(values == values.max())
        for t in itertools.product(*([np.sign(f)] if f else [-1, 1] for f in fields[k]))
    ]


def by_bbqp(M):
    p = bbqp.Problem.from_spins(M)
    return list(bbqp.iter_solutions(p, bbqp.solve(p).value))


def listing():
    unit = np.eye(5, dtype=int)
    V = np.array([a + sign * b for a, b in itertools.combinations(unit, 2) for sign in (1, -1)])
    M = 3 * V @ V.T - 4 * np.eye(20, dtype=int)
    for lister in by_numpy, by_bbqp:
        found, seconds = min((timed(lister, M) for _ in range(3)), key=lambda each: each[1])
        print(f"D5, {lister.__name__}: {len(found)} optima in {seconds:.3f} s")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("sides", type=int, nargs="*", default=[52, 56, 60])
    arguments = parser.parse_args()
    listing()
    print("Medians. The last four are the bound over the optimum at a quarter of the proof's time.")
    names = "seconds", "slowdown", "cutoff", "running", "exact", "auto", "bound"
    print("side", *(f"{name:>9}" for name in names))
    for side in arguments.sides:
        figures = np.median([proofs(side, 100 + seed) for seed in range(arguments.seeds)], axis=0)
        print(f"{side:4}", *(f"{figure:9.3f}" for figure in figures), flush=True)


if __name__ == "__main__":
    with threadpool_limits(1), bbqp.threads(1):
        main()
