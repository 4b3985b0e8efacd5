"""Roles beside the published ones, and the choice of a rank, with default settings.

BBQP_RMPLIB names a folder that holds the PLAIN instances of RMPlib/RMPlib, at any depth.
"""

import numpy as np
import pytest

import bbqp
from benchmarks import patterns
from benchmarks.test_biclusters import given, timed

PUBLISHED = {
    ("hc", None): 268, ("domino", None): 754, ("emea", None): 7280, ("fire1", None): 2019,
    ("fire2", None): 1120, ("apj", None): 4867, ("hc", 2): 425, ("fire2", 2): 1466,
}  # fmt: skip
PLAIN = [
    f"PLAIN_{size}_{k + 1:02}"
    for size, count in [("small", 8), ("medium", 6), ("large", 6)]
    for k in range(count)
]


@pytest.mark.parametrize(("name", "cap"), PUBLISHED)
def test_assignments(benchmark, data, name, cap):
    H = patterns.graph(data / f"roles/{name}.txt")
    found = timed(benchmark, lambda: bbqp.mine_roles(H, max_roles_per_user=cap, rng=1))
    assert ((found.left @ found.right > 0) == H.toarray()).all()
    assert cap is None or found.left.sum(1).max() <= cap
    fewest = bbqp.boolean_rank(H, rng=1)
    benchmark.extra_info |= {
        "size, roles": (found.value, found.rank),
        "published": PUBLISHED[name, cap],
        "boolean_rank": fewest.rank + int(fewest.left.sum() + fewest.right.sum()),
    }


@pytest.mark.parametrize("name", PLAIN)
def test_rmplib(benchmark, name):
    H = patterns.user_lines(next(given("BBQP_RMPLIB").rglob(f"{name}.rmp")))
    found = timed(benchmark, lambda: bbqp.boolean_rank(H, rng=0))
    benchmark.extra_info["rank, bound"] = found.rank, found.rank_bound


@pytest.mark.parametrize(
    ("rank", "shape", "density"),
    [(3, (200, 150), 0.3), (10, (300, 200), 0.15), (20, (400, 300), 0.12), (30, (400, 400), 0.1)],
    ids=str,
)
def test_planted_rank(benchmark, rank, shape, density):
    """Ten products, in which from 5% to 10% of the cells are flipped."""

    def chosen(seed, noise):
        rng = np.random.default_rng(seed)
        H = (rng.random((shape[0], rank)) < density) @ (rng.random((rank, shape[1])) < density)
        return bbqp.factorize(H ^ (rng.random(shape) < noise), "auto", rng=seed).rank

    levels = list(enumerate(np.linspace(0.05, 0.1, 10), 100))
    benchmark.extra_info["ranks"] = timed(benchmark, lambda: [chosen(*each) for each in levels])
