"""examples/gilbert.py separates what is nonlocal, and nothing else."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from tests import oracles

EXAMPLE = runpy.run_path(str(Path(__file__).parent.parent / "examples" / "gilbert.py"))
CHSH = np.array([[1, 1], [1, -1]]) / np.sqrt(2)


@pytest.mark.parametrize("quantum", [0.72 * CHSH, 0.8 * EXAMPLE["correlations"](14)])
def test_the_inequality_is_violated_and_its_bound_is_true(quantum):
    M, proof = EXAMPLE["separate"](quantum, 20000, np.random.default_rng(0))
    spins = 2 * oracles.all_vectors(len(M)) - 1
    assert proof.optimal and proof.bound == np.abs(spins @ M).sum(1).max() < (M * quantum).sum()


@pytest.mark.parametrize("local", [0.7 * CHSH, 0.6 * EXAMPLE["correlations"](8)])
def test_local_correlations_are_not_separated(local):
    assert EXAMPLE["separate"](local, 2000, np.random.default_rng(0)) is None
