"""What each search engine earns: python -m benchmarks.ablation

The processor time to a good value with one engine switched off, over that with all of them.
"""

import argparse
import time
from statistics import geometric_mean, median
from unittest import mock

import numpy as np
from threadpoolctl import threadpool_limits

import bbqp
from bbqp.search import operators, portfolio, walks
from benchmarks.measures import table
from tests.oracles import torus

ROUNDS, LONGEST = 24, 2.0  # that set a target; seconds after which a run is given up


def problems():
    for family, m, n in [
        ("random", 900, 800), ("induced", 300, 2000), ("factorization", 800, 4000),
        ("maxcut", 600, 600), ("maxcut", 300, 2000), ("biclique", 300, 600),
    ]:  # fmt: skip
        yield f"`{family}` {m}×{n}", bbqp.generate(family, m, n, rng=7)
    yield (
        "QUBO of 300",
        bbqp.Problem.from_qubo(np.random.default_rng(7).integers(-99, 100, (300, 300))),
    )
    yield (
        "Gaussian ±1 130×130",
        bbqp.Problem.from_spins(np.random.default_rng(7).normal(size=(130, 130))),
    )
    yield "Torus 40×40", torus(40, 7)
    angles = 2 * np.pi / 67 * np.outer(np.arange(67), np.arange(67))
    yield "Fourier ±1 67×67", bbqp.Problem.from_spins(np.cos(angles))
    rng = np.random.default_rng(7)
    A = rng.normal(-1, 1, (2000, 2000))
    A[np.ix_(*rng.choice(2000, (2, 28), replace=False))] += 2
    yield "A hidden block", bbqp.Problem(A)


def seconds_to(p, target, engine, seeds):
    def without(listed):
        return lambda landscape: [o for o in listed(landscape) if o.parameters.engine != engine]

    spent = []
    lists = {name: without(getattr(operators, name)) for name in ("explorers", "improvers")}
    with mock.patch.multiple(portfolio, **lists):
        for seed in range(seeds):
            began = time.process_time()
            bbqp.solve(p, method="search", target=target, time_limit=LONGEST, rng=seed)
            spent.append(time.process_time() - began)
    return geometric_mean(spent)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=40)
    seeds, engines, rows = parser.parse_args().seeds, [*walks.ENGINES, "replicas"], []
    for name, p in problems():
        runs = (
            bbqp.solve(p, method="search", max_rounds=ROUNDS, rng=-seed % 99) for seed in (1, 2, 3)
        )
        target = median(run.value for run in runs) - 1e-6
        base, *others = (seconds_to(p, target, engine, seeds) for engine in [None, *engines])
        rows.append([name, f"{1000 * base:.0f}", *(f"{each / base:.1f}" for each in others)])
    print(table(["Problem", "ms with all", *engines], rows))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
