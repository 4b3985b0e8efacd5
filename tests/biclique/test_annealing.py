import numpy as np
import pytest
from scipy import sparse

import bbqp
from bbqp.biclique.annealing import AnnealingParameters

TABU_ALONE = AnnealingParameters(least_side=10**9)


def graph(n, density, weights):
    rng = np.random.default_rng(0)
    scale = {
        "none": 1,
        "whole": rng.integers(1, 100, (n, n)),
        "signed": rng.normal(0.5, 1, (n, n)),
    }[weights]
    return (rng.random((n, n)) < density) * scale


@pytest.mark.parametrize("weights", ["none", "whole", "signed"])
def test_annealing_beats_the_tabu_search_on_a_dense_graph(weights):
    W = graph(330, 0.93, weights)
    options = {"balanced": True, "method": "search", "max_rounds": 10, "rng": 0}
    result = bbqp.max_biclique(W, **options)
    block = W[np.ix_(result.rows, result.cols)]
    assert block.all() and len(block) == len(block.T) and result.value == pytest.approx(block.sum())
    assert result.value > bbqp.max_biclique(W, parameters=TABU_ALONE, **options).value
    again = bbqp.max_biclique(sparse.csr_array(W), workers=2, **options)
    assert again.value == result.value


@pytest.mark.parametrize(("size", "feasible"), [((5, 20), True), (40, True), ((90, None), False)])
def test_annealing_keeps_to_the_sizes(size, feasible):
    W = graph(330, 0.9, "whole")
    result = bbqp.max_biclique(W, balanced=True, n_rows=size, method="search", max_rounds=5, rng=0)
    assert result.feasible == feasible and W[np.ix_(result.rows, result.cols)].all()
    assert len(result.rows) == len(result.cols) == (np.max(size) if feasible else 0)
