"""The column generation and the cut decomposition in examples/."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import bbqp

EXAMPLES = Path(__file__).parent.parent / "examples"


@pytest.mark.parametrize("seed", range(3))
def test_column_generation_brackets_the_boolean_rank(seed):
    factorise = runpy.run_path(str(EXAMPLES / "column_generation.py"))["factorise"]
    rng = np.random.default_rng(seed)
    H = (rng.random((16, 6)) < 0.3) @ (rng.random((6, 18)) < 0.3)
    left, right, bound = factorise(H, rng)
    proof = bbqp.boolean_rank(H, method="exact")
    assert np.array_equal(left @ right, H) and bound == proof.rank == len(right)


def test_column_generation_rounds_a_fractional_bound_up():
    """The fractional cover of a 6x6 crown graph is 10/3, and its Boolean rank is 4."""
    factorise = runpy.run_path(str(EXAMPLES / "column_generation.py"))["factorise"]
    left, right, bound = factorise(~np.eye(6, dtype=bool), np.random.default_rng(0))
    assert np.array_equal(left @ right, ~np.eye(6, dtype=bool)) and bound == 4 <= len(right)


def test_the_terms_of_a_cut_decomposition_sum_to_the_image():
    example = runpy.run_path(str(EXAMPLES / "cut_decomposition.py"))
    image, errors = example["rings"](), []
    rest = image.copy()
    for (weight, s, t), residual in example["decompose"](image, 40, np.random.default_rng(0)):
        assert set(np.r_[s, t]) <= {-1, 1}
        rest -= weight * np.outer(s, t)
        errors.append(np.linalg.norm(residual))
    assert np.allclose(rest, residual, atol=1e-2) and (np.diff(errors) < 0).all()
    assert errors[-1] < 0.5 * errors[0]
