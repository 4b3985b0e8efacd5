"""Every solver at 10^7 cells or 10^6 entries: does a time limit hold, and does a default call end?

python -m benchmarks.limits [--time-limit SECONDS] [WORD ...]    # only the cases with these words
"""

import argparse
import time
from functools import partial

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

import bbqp

SIDE = 3162


def normal(shape=(SIDE, SIDE)):
    return np.random.default_rng(0).normal(size=shape)


def integers():
    return np.random.default_rng(0).integers(-9, 10, (SIDE, SIDE))


def ones(density=0.3):
    return np.random.default_rng(0).random((SIDE, SIDE)) < density


def penalised():
    return np.where(np.random.default_rng(1).random((SIDE, SIDE)) < 0.001, -1e15, normal())


def scattered(side=10**5, entries=10**6, weights=True):
    rng = np.random.default_rng(0)
    values = rng.normal(size=entries) if weights else np.ones(entries, bool)
    return sparse.coo_array((values, rng.integers(side, size=(2, entries))), (side, side)).tocsr()


def solve(A, **options):
    return bbqp.solve(A, **options)


def problem():
    return bbqp.Problem(normal())


graph = partial(scattered, weights=False)
GROUPS = np.arange(SIDE) // 3
CASES = {
    "solve": (solve, problem),
    "solve sizes": (partial(solve, n_rows=100, n_cols=100), problem),
    "solve groups": (partial(solve, row_groups=GROUPS, col_groups=GROUPS), problem),
    "solve sparse": (solve, lambda: bbqp.Problem(scattered())),
    "bound": (bbqp.bound, problem),
    "solve_many 10x10 sizes": (partial(bbqp.solve_many, n_rows=3), lambda: normal((10**4, 10, 10))),
    "solve_many 100x100": (bbqp.solve_many, lambda: normal((1000, 100, 100))),
    "max_submatrix": (partial(bbqp.max_submatrix, threshold=1), normal),
    "max_submatrix sparse": (partial(bbqp.max_submatrix, threshold=0.01), graph),
    "blocks": (partial(bbqp.blocks, count=10, threshold=1), normal),
    "max_cut": (bbqp.max_cut, normal),
    "max_cut penalties": (bbqp.max_cut, penalised),
    "max_cut 20,000 edges": (bbqp.max_cut, lambda: scattered(2000, 20_000)),
    "max_cut sparse": (bbqp.max_cut, scattered),
    "max_cut sparse sizes": (partial(bbqp.max_cut, n_rows=5000), lambda: scattered(20_000)),
    "cut_norm": (bbqp.cut_norm, normal),
    "cut_norm sparse": (bbqp.cut_norm, scattered),
    "local_bound": (bbqp.local_bound, integers),
    "local_bound probabilities": (
        partial(bbqp.local_bound, notation="probabilities"),
        lambda: normal((2, 2, SIDE // 2, SIDE // 2)),
    ),
    "max_biclique": (bbqp.max_biclique, ones),
    "max_biclique weighted": (bbqp.max_biclique, integers),
    "max_biclique balanced weighted": (partial(bbqp.max_biclique, balanced=True), integers),
    "max_biclique sparse": (partial(bbqp.max_biclique, n_rows=(2, None)), graph),
    "complete_block": (bbqp.complete_block, lambda: np.where(ones(0.01), np.nan, 1.0)),
    "factorize": (bbqp.factorize, ones),
    "factorize rank 10": (partial(bbqp.factorize, rank=10), ones),
    "factorize weighted": (
        lambda H, **o: bbqp.factorize(H[0], 10, weights=H[1], **o),
        lambda: (ones(), abs(normal())),
    ),
    "boolean_rank": (bbqp.boolean_rank, ones),
    "boolean_rank sparse": (bbqp.boolean_rank, lambda: graph(20_000)),
    "mine_roles": (lambda H, **o: bbqp.mine_roles(H, **o), ones),
    "biclusters": (lambda A, **o: bbqp.biclusters(A, **o), normal),
    "biclusters degree": (lambda A, **o: bbqp.biclusters(A, null="degree", **o), graph),
    "densest_subgraph": (lambda A, **o: bbqp.densest_subgraph(A, **o), graph),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--time-limit", type=float)
    parser.add_argument("words", nargs="*")
    arguments = parser.parse_args()
    bbqp.max_biclique(graph(30, 99)), bbqp.boolean_rank(graph(30, 99))  # so that no import is timed
    print(f"{'':32} {'seconds':>8} {'processor':>9}")
    for name, (solver, make) in CASES.items():
        if arguments.words and not any(word in name for word in arguments.words):
            continue
        data, seed = make(), {} if solver is bbqp.bound else {"rng": 0}
        began, processor = time.perf_counter(), time.process_time()
        answer = solver(data, time_limit=arguments.time_limit, **seed)
        seconds, processor = time.perf_counter() - began, time.process_time() - processor
        each = answer if isinstance(answer, list) else [answer]
        value = sum(np.sum(getattr(a, "value", getattr(a, "score", a))) for a in each)
        value = value or getattr(answer, "rank", 0)
        status = getattr(answer, "status", "")
        print(f"{name:32} {seconds:8.2f} {processor:9.2f} {value:16.1f}  {status}", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1), bbqp.threads(1):
        main()
