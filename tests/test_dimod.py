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


def test_a_misspelt_parameter_is_an_error():
    with pytest.raises(TypeError, match="time_limt.*time_limit"):
        BipartiteSampler().sample_ising({0: 1}, {}, time_limt=1)
