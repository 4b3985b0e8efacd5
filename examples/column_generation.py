"""Factorise a 0/1 matrix exactly, in few Boolean factors, by column generation.

A factor is a block of ones, and the factors must cover all the ones. The master problem is the LP
of that set cover over the blocks found so far, which SciPy's HiGHS solves. Its dual gives each one
a price, and a block is worth adding if its prices sum to more than 1. Finding such a block is a
bipartite boolean quadratic program, in which each zero carries a penalty.

`cutoff` ends that search as soon as no such block can exist. `keep` returns several blocks at once,
and `min_distance` keeps them from being near copies of the best.

    python examples/column_generation.py --size 30 --rank 8
"""

import argparse
import math

import numpy as np
from scipy.optimize import LinearConstraint, linprog, milp

import bbqp

WORTH_ADDING = 1 + 1e-6  # the margin is above the LP solver's tolerance


def priced_blocks(H, prices, rng):
    """(rows, cols) of some maximal blocks that are worth adding. None are, if the list is empty."""
    Q = np.full(H.shape, -prices.sum() - 1)
    Q[H] = prices
    p, options = bbqp.Problem(Q), {"cutoff": WORTH_ADDING, "rng": rng}
    result = bbqp.solve(p, method="search", max_rounds=2, keep=10, min_distance=4, **options)
    if result.value < WORTH_ADDING:  # a search can miss one, so this needs a proof
        result = bbqp.solve(p, method="exact", target=WORTH_ADDING, **options)
    found = [each.x > 0 for each in result.solutions if each.value >= WORTH_ADDING]
    return [(H[:, cols].all(1), cols) for cols in (H[rows].all(0) for rows in found)]


def factorise(H, rng):
    """(left, right, bound): H is their Boolean product, and none has fewer factors than `bound`."""
    blocks = [(H[:, row].all(1), row) for row in H if row.any()]
    while True:
        covers = np.array([np.outer(rows, cols)[H] for rows, cols in blocks], float).T
        master = linprog(np.ones(len(blocks)), A_ub=-covers, b_ub=-np.ones(len(covers)))
        prices = np.maximum(-master.ineqlin.marginals, 0)
        if not (more := priced_blocks(H, prices, rng)):
            break
        blocks += more
    # No block is worth WORTH_ADDING, so it takes this many to collect all the prices.
    bound = math.ceil(prices.sum() / WORTH_ADDING)
    cover = milp(np.ones(len(blocks)), integrality=1, constraints=LinearConstraint(covers, lb=1))
    left, right = zip(*(blocks[k] for k in np.flatnonzero(cover.x > 0.5)), strict=True)
    return np.array(left).T, np.array(right), bound


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--size", type=int, default=30)
    parser.add_argument("--rank", type=int, default=8, help="of the random product")
    options, rng = parser.parse_args(), np.random.default_rng(0)
    shape = options.size, options.rank
    H = (rng.random(shape) < 0.25) @ (rng.random(shape) < 0.25).T
    left, right, bound = factorise(H, rng)
    print(f"{len(right)} factors, and at least {bound} are needed")
    print(f"{np.count_nonzero((left @ right) != H)} wrong cells")


if __name__ == "__main__":
    main()
