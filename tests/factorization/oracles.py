"""Oracles that share no code or reduction with the library."""

import itertools
from fractions import Fraction

import numpy as np
from scipy import optimize, sparse

from tests.oracles import all_vectors


def product(found):
    return (sparse.csr_array(found.left) @ sparse.csr_array(found.right)).toarray() > 0


def error(H, found, weights=1):
    return (weights * (product(found) == 1 - np.asarray(H, float))).sum()


def exact_error(H, found, weights):
    return sum(map(Fraction, weights[product(found) == 1 - H].tolist()))


def least_error(H, rank, weights):
    """Every right factor, and each row's best choice among the factors. Nothing is subtracted."""
    choices, best = all_vectors(rank), np.inf
    for right in itertools.combinations_with_replacement(all_vectors(H.shape[1]), rank):
        wrong = (choices @ right > 0)[:, None] == 1 - H
        best = min(best, (wrong * weights).sum(2).min(0).sum())
    return best


def least_rank(H):
    """Each set of columns takes all the rows that it can, and HiGHS picks the fewest of those."""
    H = H.T if H.shape[1] > len(H) else H
    (i, j), cols = np.nonzero(H == 1), all_vectors(H.shape[1]) > 0
    if not len(i):
        return 0
    held = np.unique((cols @ (H == 0).T == 0)[:, i] & cols[:, j], axis=0)
    held = held[(~(held @ ~held.T)).sum(1) == 1]  # those that lie in no other
    each = np.ones(len(held))
    covers = optimize.LinearConstraint(held.T.astype(float), lb=1)
    return round(
        optimize.milp(each, constraints=covers, integrality=each, options={"mip_rel_gap": 0}).fun
    )


def planted(m, n, rank, density, seed=0):
    rng = np.random.default_rng(seed)
    return (rng.random((m, rank)) < density) @ (rng.random((rank, n)) < density)
