"""Covers with few assignments, the choice of a rank, and the placing of new rows."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import bbqp


def planted(rank, shape, density, noise=0.0, missing=0.0, seed=0):
    rng = np.random.default_rng(seed)
    H = (rng.random((shape[0], rank)) < density) @ (rng.random((rank, shape[1])) < density)
    return np.where(rng.random(shape) < missing, np.nan, H ^ (rng.random(shape) < noise))


def errors(H, left, right):
    return ((left @ right > 0) == 1 - H).sum(-1)


def assert_exact_and_lean(H, found):
    assert not errors(H, found.left, found.right).any()
    alone = (found.left @ found.right == 1) & (H == 1)
    assert (alone @ found.right.T)[found.left > 0].all()
    assert (found.left.T @ alone)[found.right > 0].all()


@pytest.mark.parametrize("cap", [None, 1, 2])
@pytest.mark.parametrize("seed", range(2))
def test_roles_are_exact_and_within_the_cap(seed, cap):
    H = planted(5, (18, 14), 0.3, 0.02, 0.1 * (seed % 2), seed)
    for limit in ({"time_limit": 0}, {"max_rounds": 2}):
        found = bbqp.mine_roles(H, max_roles_per_user=cap, rng=seed, **limit)
        assert not errors(H, found.left, found.right).any()
        assert found.left.sum(1).max() <= (cap or 99)
        assert found.bound <= found.value == found.history[-1][1]
        assert found.value == found.rank + found.left.sum() + found.right.sum()
    assert_exact_and_lean(H, found)
    assert_exact_and_lean(H, bbqp.boolean_rank(H, max_rounds=5, rng=seed))


def smallest_cover(H):
    """A shortest path through the sets of ones that are covered."""
    bits, sizes = 2 ** np.arange(H.size).reshape(H.shape), {0: 0}
    sides = (list(itertools.product([0, 1], repeat=n)) for n in H.shape)
    for x, y in itertools.product(*sides):
        if (np.outer(x, y) <= H).all():
            cells, cost = int(x @ bits @ y), 1 + sum(x) + sum(y)
            for done, size in list(sizes.items()):
                sizes[done | cells] = min(sizes.get(done | cells, 99), size + cost)
    return sizes[int((bits * H).sum())]


@pytest.mark.parametrize("seed", [0, 2, 3, 4, 5])
def test_small_covers_are_the_smallest(seed):
    H = np.random.default_rng(seed).random((3, 5)) < seed / 7
    found = bbqp.mine_roles(H, max_rounds=1, rng=0)
    assert found.bound <= found.value == smallest_cover(H)
    assert found.optimal == (found.bound == found.value)


@pytest.mark.parametrize(
    ("name", "cap", "published"), [("hc", None, 268), ("hc", 2, 425), ("domino", None, 754)]
)
def test_public_roles(data, name, cap, published):
    pairs = np.loadtxt(data / f"roles/{name}.txt", int) - 1
    H = sparse.csr_array((np.ones(len(pairs)), pairs.T))
    found = bbqp.mine_roles(H, max_roles_per_user=cap, max_rounds=2, rng=0)
    assert found.value < published and found.wrong_cells(H).empty


@pytest.mark.parametrize(("rank", "missing"), [(0, 0), (1, 0), (3, 0.2), (7, 0)])
def test_the_planted_rank_is_chosen(rank, missing):
    H = planted(rank, (90, 70), 0.25, 0.06, missing)
    found = bbqp.factorize(H, "auto", rng=0)
    assert (found.rank, found.error) == (rank, errors(H, found.left, found.right).sum())
    assert len(found.wrong_cells(H)) == found.error and len(found.summary()) == rank
    assert errors(H, found.transform(H), found.right).sum() <= found.error


@pytest.mark.parametrize("H", [np.zeros((0, 3)), np.zeros((2, 3)), [[1]], [[np.nan]], np.eye(3)])
def test_degenerate_matrices(H):
    H = np.array(H, float)
    for found in (bbqp.factorize(H, "auto"), bbqp.mine_roles(H, max_rounds=1)):
        assert found.reconstruct().shape == H.shape and len(found.wrong_cells(H)) == found.error
        assert found.transform(H).shape == found.left.shape


def test_new_rows_get_the_best_factors():
    H = planted(6, (80, 30), 0.3, 0.1, 0.1)
    found, new = bbqp.factorize(H[:40], 6, max_rounds=4, rng=0), H[40:]
    sets = np.array(list(itertools.product([0, 1], repeat=6)))
    least = errors(new[:, None], sets, found.right).min(1)
    for form in (new, sparse.csr_array(new)):
        assert (errors(new, found.transform(form), found.right) == least).all()


def test_an_exact_fit_is_found_at_a_high_rank():
    found = bbqp.boolean_rank(planted(20, (60, 50), 0.15), max_rounds=3, rng=0)
    new = found.reconstruct(np.random.default_rng(0).random((30, found.rank)) < 0.2)
    assert found.rank > 12 and (found.reconstruct(found.transform(new)) == new).all()


def test_columns_are_matched_by_label():
    frame = pd.DataFrame([[1, 1, 0, 0]] * 3 + [[0, 0, 1, 1]] * 2, list("abcde"), list("wxyz"))
    frame = frame.assign(u=frame.y)
    frame.loc["a", "z"] = 1
    found = bbqp.factorize(frame, 2, rng=0)
    assert found.wrong_cells(frame).to_numpy().tolist() == [["a", "z", 1]]
    assert (found.transform(frame.iloc[:, ::-1]) == found.left).all()
    pairs = sparse.csr_array(np.ones((1, 3)))
    assert (found.transform(pairs, labels=(["f"], ["z", "new", "y"])) == found.left[-1]).all()
    for wrong in (frame.rename(columns={"w": "v"}), frame.to_numpy()[:, :4]):
        with pytest.raises(ValueError, match="column"):
            found.transform(wrong)
    with pytest.raises(ValueError, match="labels"):
        found.wrong_cells(frame.iloc[::-1])


def test_bad_arguments():
    with pytest.raises(ValueError, match="max_roles_per_user"):
        bbqp.mine_roles([[1]], max_roles_per_user=0)
    with pytest.raises(ValueError, match="auto"):
        bbqp.factorize([[1]], "best")
    with pytest.raises(ValueError, match="given rank"):
        bbqp.factorize([[1]], "auto", weights=[[2]])
