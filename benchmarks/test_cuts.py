"""Large ±1 cuts beside one long run of the annealing kernel, which gets the same time."""

import numpy as np
import pytest

import bbqp
from bbqp._core import Deadline, Point
from bbqp.problem import model_of
from bbqp.search._sides import Annealing
from bbqp.search.rounds import Landscape


def plain_annealing(J, seconds, seed):
    """From the freezing point to an eighth of it. A schedule ends at 0.9 of its deadline."""
    p, deadline = bbqp.Problem.from_spins(J), Deadline(seconds / 0.9)
    landscape = Landscape.of(model_of(p), deadline)
    start = np.random.default_rng(seed).integers(2, size=(2, len(J)), dtype=np.uint8)
    point, hot = Point(landscape.proxy, *start), 0.95 * landscape.temperature
    Annealing(point, hot, hot / 8).run(2**62, seed, deadline)
    return p.value(point.x, point.y)


@pytest.mark.parametrize(
    ("n", "seconds", "runs"), [(3000, 1, 10), (5000, 1, 10), (3000, 10, 3), (5000, 10, 3)]
)
def test_beside_plain_annealing(benchmark, n, seconds, runs):
    """The lead in the mean and its standard error, in percent, over so many matrices."""

    def lead(seed):
        J = np.random.default_rng(500 + seed).choice(np.array([-1, 1], np.int8), (n, n))
        ours = bbqp.solve(bbqp.Problem.from_spins(J), time_limit=seconds, rng=seed).value
        return 100 * (ours / plain_annealing(J, seconds, seed) - 1)

    leads = benchmark.pedantic(lambda: [lead(seed) for seed in range(runs)])
    error = np.std(leads, ddof=1) / runs**0.5
    benchmark.extra_info["lead"] = f"{np.mean(leads):+.3f}% ± {error:.3f}%"
