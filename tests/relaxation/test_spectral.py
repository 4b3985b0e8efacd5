import math
import tracemalloc
from itertools import islice

import numpy as np
import pytest
from scipy import linalg, sparse

import bbqp
from bbqp._core import Deadline
from bbqp.presolve import Presolved, is_top_of_lattice
from bbqp.problem.sizes import Sizes
from bbqp.relaxation import spectral_bound
from bbqp.relaxation.counting import every_size
from bbqp.relaxation.spectral import envelopes
from bbqp.solver.bounding import tightened


def planted(mean, raised, size=160, block=24):
    A = np.random.default_rng(0).normal(mean, 1, (size, size))
    A[:block, :block] += raised
    return bbqp.Problem(A), A[:block, :block].sum()


def test_more_steps_tighten_the_bound_on_a_small_block():
    p, value = planted(-0.5, 2)
    sizes = every_size(p._model)
    quick, tuned = (
        each.bound(sizes) for each in islice(envelopes(p._model, Deadline(), math.inf, sizes), 2)
    )
    assert value <= tuned < 1.15 * value < quick < 2 * value < bbqp.relax(p).bound


@pytest.mark.parametrize(("mean", "raised", "size"), [(-1, 3.5, None), (0, 3, 24)])
def test_fixing_variables_proves_a_plain_planted_block(mean, raised, size):
    p, value = planted(mean, raised)
    presolved = Presolved(p._model, Deadline(), Sizes.of(p.shape, size, size))
    assert presolved.model.m > 100
    assert tightened(presolved, Deadline(), value).model.m <= 24
    assert presolved.model.m > 100  # the original is left as it was
    assert bbqp.bound(p, n_rows=size, n_cols=size) == pytest.approx(value, rel=1e-9)


def test_a_sparse_matrix_less_a_threshold_stays_sparse():
    rng, size = np.random.default_rng(0), 50_000
    places = np.c_[rng.integers(size, size=(2, size)), np.indices((20, 20)).reshape(2, -1)]
    A = sparse.coo_array((np.ones(places.shape[1]), places), shape=(size, size)).tocsr()
    model = bbqp.Problem(A)._model
    tracemalloc.start()
    bound = spectral_bound(model, Deadline(), threshold=0.5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 200 <= bound < 204 and peak < 200 * size


def test_it_gives_way_to_a_better_bound_and_to_the_clock():
    model = planted(-0.5, 2)[0]._model
    assert spectral_bound(model, Deadline(), 1.0) == 1.0
    assert spectral_bound(model, Deadline(0), 1e9) == 1e9
    assert spectral_bound(bbqp.Problem(np.zeros((0, 3)))._model, Deadline(), 5) == 5


def test_a_hadamard_matrix_is_proven_by_the_lattice():
    p = bbqp.Problem.from_spins(linalg.hadamard(64))
    assert bbqp.bound(p) == 512
    assert is_top_of_lattice(p._model, Deadline(), 512 - p.offset)
    assert not is_top_of_lattice(p._model, Deadline(), 508 - p.offset)


@pytest.mark.parametrize("scale", [1e-309, 1e290])
@pytest.mark.parametrize("shift", [0, -0.7])
def test_every_bound_scales_down_to_subnormal_floats(scale, shift):
    A = np.random.default_rng(0).normal(shift, 1, (12, 30) if shift else (20, 30))
    p, tiny = bbqp.Problem(A), bbqp.Problem(A * scale)
    best = bbqp.solve(p, method="exact").value
    assert best * (1 - 1e-9) <= bbqp.bound(tiny) / scale < 1.01 * bbqp.bound(p)
    for formulation in ("ilp1", "ilp2"):
        for method in ("flow", "highs"):
            found = bbqp.relax(tiny, formulation, method=method).bound / scale
            assert found == pytest.approx(bbqp.relax(p, formulation).bound, rel=1e-6)


@pytest.mark.parametrize("shape", [(0, 0), (0, 3), (3, 0), (1, 1), (4, 5)])
@pytest.mark.parametrize("entry", [0, -2, -0.5])
def test_degenerate_problems_are_bounded_exactly(shape, entry):
    p, (k, size) = bbqp.Problem(np.full(shape, entry)), (min(side, 2) for side in shape)
    assert bbqp.bound(p) == 0
    assert bbqp.bound(p, n_rows=k, n_cols=size) == pytest.approx(entry * k * size, abs=1e-12)


def test_a_quick_bound_stops_tuning_unless_a_proof_is_near():
    p, value = planted(-0.5, 2)
    sizes = every_size(p._model)
    far, near = (
        len(list(islice(envelopes(p._model, Deadline(), math.inf, sizes, tune_below=limit), 3)))
        for limit in (value, 2 * value)
    )
    assert (far, near) == (2, 3)
