import itertools
import pickle

import numpy as np
import pytest

from bbqp.problem.graphs import NotBipartite, two_colour


@pytest.mark.parametrize("seed", range(60))
def test_colours_or_shows_a_true_odd_cycle(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(1, 11))
    heads, tails = rng.integers(count, size=(2, rng.integers(0, 12)))
    if seed % 4:
        heads, tails = heads[heads != tails], tails[heads != tails]
    colourings = np.array(list(itertools.product([False, True], repeat=count)))
    proper = colourings[(colourings[:, heads] != colourings[:, tails]).all(axis=1)]
    if len(proper):
        assert two_colour(count, heads, tails).tolist() == proper[0].tolist()
        return
    with pytest.raises(NotBipartite, match="odd cycle") as refusal:
        two_colour(count, heads, tails)
    cycle = refusal.value.cycle
    edges = {frozenset(edge) for edge in zip(heads.tolist(), tails.tolist(), strict=True)}
    assert len(cycle) % 2 == 1
    assert len(set(cycle)) == len(cycle)
    assert all(frozenset((cycle[k - 1], cycle[k])) in edges for k in range(len(cycle)))


def test_the_refusal_uses_names_and_pickles():
    with pytest.raises(NotBipartite) as refusal:
        two_colour(4, [1, 2, 3], [2, 3, 1], names=["alone", "a", "b", "c"])
    assert str(pickle.loads(pickle.dumps(refusal.value))).endswith("'a' - 'b' - 'c' - 'a'")


def test_a_long_cycle_is_shortened_in_the_message():
    ring = np.arange(20_001)
    with pytest.raises(NotBipartite, match="20001 vertices in all") as refusal:
        two_colour(len(ring), ring, np.roll(ring, 1))
    assert len(str(refusal.value)) < 300


def test_no_vertices():
    assert two_colour(0, [], []).shape == (0,)
