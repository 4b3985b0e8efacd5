"""Proofs from cycles, low rank and symmetry, on shuffled instances, with default settings."""

import time

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import csr_array

import bbqp
from bbqp._core import Deadline
from bbqp.exact.symmetry import Symmetry
from bbqp.relaxation.cycles import CycleRelaxation
from tests.structured import lattice, low_rank, root_system, shuffled

# Each instance's format, and its published value.
SPARSE = {
    "torus/t2g20_5555": ("gset", 24838942),
    "torus/t3g6_5555": ("gset", 17434469),
    "gset/G32.txt": ("gset", 1410),
    "gset/G57.txt": ("gset", 3494),
    "gset/G67.txt": ("gset", 6950),
    "gset/G81.txt": ("gset", 14060),
    "chimera/droplet512_001.txt": ("ising", -846.96),
    "chimera/droplet512_002.txt": ("ising", -833.84),
    "chimera/droplet512_003.txt": ("ising", -828),
}
ROOT_SYSTEMS = {"D8": 1456, "E7": 1991, "D9": 2160, "E8": 6104}


@pytest.fixture(scope="module", autouse=True)
def imports():
    import igraph  # noqa: F401
    import scipy.sparse.csgraph  # noqa: F401


def timed(benchmark, solve, problem, rounds=1, **options):
    """Each round has a seed of its own, for the shuffle and the solver."""
    results, seconds, seeds = [], [], iter(range(rounds))

    def run(p, seed):
        began = time.process_time()
        results.append(solve(p, rng=seed, **options))
        seconds.append(round(time.process_time() - began, 3))

    benchmark.pedantic(run, setup=lambda: ((problem(seed := next(seeds)), seed), {}), rounds=rounds)
    benchmark.group = benchmark.name
    benchmark.extra_info.update(processor=seconds, gaps=[round(each.gap, 5) for each in results])
    return results


@pytest.mark.parametrize("name", SPARSE)
def test_cycles(benchmark, data, name):
    p = bbqp.read(data / name, SPARSE[name][0])
    for result in timed(benchmark, bbqp.solve, lambda seed: shuffled(p, seed), 3, time_limit=30):
        assert result.optimal and result.value == pytest.approx(SPARSE[name][1], abs=1e-3)


@pytest.mark.parametrize("shape", [(100, 100), (8, 8, 8)], ids=["square", "cube"])
def test_cycles_on_other_tori(benchmark, shape):
    """Gaussian couplings. Nothing was tuned on these."""
    rng = np.random.default_rng(1)
    W = lattice(rng, shape, lambda size: rng.normal(size=size))
    timed(benchmark, bbqp.max_cut, lambda _: W, time_limit=5)


def test_cycles_of_the_largest_chimera(benchmark, data):
    p = bbqp.read(data / "chimera/droplet2048_002.txt", "ising")
    timed(benchmark, bbqp.solve, lambda seed: shuffled(p, seed), time_limit=5)


def test_one_linear_program_by_highs(benchmark, data):
    """HiGHS is handed the cycles that 40 rounds have kept, and solves just that program."""
    model = bbqp.read(data / "chimera/droplet512_001.txt", "ising")._model
    relaxation, began = CycleRelaxation.of(model, Deadline()), time.process_time()
    for _ in range(40):
        relaxation.improve(Deadline())
    benchmark.group, benchmark.extra_info["40 rounds"] = "HiGHS", time.process_time() - began
    literals, lengths, *_ = relaxation.cycles
    A = csr_array((1 - 2 * (literals & 1), literals >> 1, np.r_[0, lengths.cumsum()]))
    costs = -relaxation.couplings / np.abs(relaxation.couplings).max()
    A.resize(len(lengths), len(costs))
    began = time.process_time()
    assert benchmark.pedantic(linprog, [costs, A, lengths - 2], {"bounds": (-1, 1)}).success
    benchmark.extra_info["HiGHS"] = time.process_time() - began


@pytest.mark.parametrize(("size", "rank"), [(1000, 2), (200, 3)])
@pytest.mark.parametrize("linear", [True, False], ids=["fields", "no fields"])
def test_low_rank(benchmark, size, rank, linear):
    def problem(seed):
        terms = low_rank(np.random.default_rng(seed), (size, size), rank, 100, linear)
        return bbqp.Problem.from_spins(*terms)

    assert all(result.optimal for result in timed(benchmark, bbqp.solve, problem, 5))


@pytest.mark.parametrize("name", ["D8", "E7", "D9"])
def test_symmetry(benchmark, name):
    results = timed(benchmark, bbqp.local_bound, lambda s: root_system(name, s), 3, method="exact")
    assert all(result.optimal and result.value == ROOT_SYSTEMS[name] for result in results)


def test_e8(benchmark):
    """About three minutes."""
    (result,) = timed(benchmark, bbqp.local_bound, lambda s: root_system("E8", s), method="exact")
    assert result.optimal and result.value == ROOT_SYSTEMS["E8"]


@pytest.mark.parametrize("kind", ["signs", "gaussian"])
def test_looking_for_symmetry_in_vain(benchmark, monkeypatch, kind):
    """About the shortest proofs that look for it."""
    spent, reduce = [], Symmetry.reduce

    def clocked(*arguments):
        began, found = time.process_time(), reduce(*arguments)
        spent.append(time.process_time() - began)
        return found

    monkeypatch.setattr(Symmetry, "reduce", clocked)
    M = np.random.default_rng(0).normal(size=(58, 58))
    M = (np.sign(M) if kind == "signs" else 100 * M).astype(int)
    timed(benchmark, bbqp.local_bound, lambda _: M, method="exact")
    benchmark.extra_info["share"] = sum(spent) / benchmark.extra_info["processor"][0]
