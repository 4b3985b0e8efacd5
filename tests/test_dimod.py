import unittest

import dimod
import dimod.testing
import numpy as np
import pytest

from bbqp.dimod import BipartiteSampler


@dimod.testing.load_sampler_bqm_tests(BipartiteSampler)
class TestDimodsOwn(unittest.TestCase):
    def test_api(self):
        dimod.testing.assert_sampler_api(BipartiteSampler())


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
@pytest.mark.parametrize("bipartite", [True, False])
def test_against_dimods_enumeration(vartype, bipartite):
    rng, names = np.random.default_rng(0), ["x10", "x2", 0, ("a",), "007", "7", frozenset([1])]
    pairs = [(u, v) for u in range(6) for v in range(u) if (u + v) % 2 or not bipartite]
    couplings = {(names[u], names[v]): rng.normal() for u, v in pairs}
    bqm = dimod.BQM(dict(zip(names, rng.normal(size=7), strict=True)), couplings, 1.5, vartype)
    found = BipartiteSampler().sample(bqm, num_reads=4 if bipartite else 1, seed=0)
    energies = np.sort(dimod.ExactSolver().sample(bqm).record.energy)
    dimod.testing.assert_sampleset_energies(found, bqm)
    assert found.record.energy == pytest.approx(energies[: 4 if bipartite else 1])
    assert found.vartype is bqm.vartype and set(found.variables) == set(names)
    assert found.info["optimal"] and found.info["bound"] == pytest.approx(energies[0])


def test_an_unknown_parameter_is_a_warning():
    with pytest.warns(dimod.exceptions.SamplerUnknownArgWarning, match="label"):
        assert BipartiteSampler().sample_ising({0: 1}, {}, label="a").first.energy == -1


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
@pytest.mark.parametrize("size", [3, 5, 9, 14])
def test_every_read_is_given_on_an_odd_cycle(vartype, size):
    bqm = dimod.generators.gnp_random_bqm(size, 1, vartype, random_state=size)
    found = BipartiteSampler().sample(bqm, num_reads=10, seed=0)
    energies = np.sort(dimod.ExactSolver().sample(bqm).record.energy)
    assert len(found.aggregate()) == len(found) == min(10, 2**size)
    assert np.sort(found.record.energy) == pytest.approx(energies[:10])


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_a_penalty_does_not_hide_the_answer(vartype):
    rng = np.random.default_rng(0)
    edges, weights = np.triu(rng.random((40, 40)) < 0.3, 1), rng.random(40).round(3)
    bqm = dimod.BQM(1e12 * edges - np.diag(weights), "BINARY")
    found = BipartiteSampler().sample(bqm.change_vartype(vartype, inplace=False), seed=0)
    chosen = np.array([found.first.sample[k] > 0 for k in range(40)])
    if vartype == "BINARY":
        assert found.info["optimal"] and weights[chosen].sum() == pytest.approx(6.061)
    else:  # the penalties are spread over fields and couplings, and dimod has rounded the weights
        assert not found.info["optimal"] or weights[chosen].sum() > 6.04 - found.info["tolerance"]
        assert found.info["tolerance"] < 1
    assert not edges[np.ix_(chosen, chosen)].any() and found.info["bound"] < -6


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
@pytest.mark.parametrize("bipartite", [False, True])
def test_no_sample_is_worse_than_the_best_initial_state(vartype, bipartite):
    graph = [(i, j) for i in range(60) for j in range(i) if (i + j) % 2 or not bipartite]
    rng, sampler = np.random.default_rng(0), BipartiteSampler()
    bqm = dimod.BQM({(f"v{i}", f"v{j}"): rng.normal() for i, j in graph}, vartype)
    good = sampler.sample(bqm, method="search", max_rounds=8, seed=0)
    cold = sampler.sample(bqm, time_limit=0)
    assert cold.first.energy > good.first.energy
    other = "BINARY" if vartype == "SPIN" else "SPIN"
    shuffled = dict(reversed(good.first.sample.items()))
    for states in dimod.concatenate([cold, good]), shuffled, good.change_vartype(other, 0, False):
        warm = sampler.sample(bqm, time_limit=0, initial_states=states)
        assert warm.first.energy <= good.first.energy + 1e-9
    with pytest.raises(ValueError, match="every variable"):
        sampler.sample(bqm, initial_states={"v0": 1})
    with pytest.raises(ValueError, match="0 and 1"):
        sampler.sample(bqm, initial_states=dict.fromkeys(bqm.variables, 2))


@pytest.mark.parametrize("bipartite", [False, True])
def test_reads_keep_their_distance(bipartite):
    graph = [(i, j) for i in range(24) for j in range(i) if (i + j) % 2 or not bipartite]
    rng = np.random.default_rng(0)
    bqm = dimod.BQM({edge: rng.normal() for edge in graph}, "SPIN")
    found = BipartiteSampler().sample(bqm, num_reads=5, min_distance=6, seed=0, max_rounds=8)
    samples = found.record.sample
    distances = (samples[:, None] != samples).sum(2)[np.triu_indices(len(samples), 1)]
    assert len(samples) == 5 and distances.min() >= 6
