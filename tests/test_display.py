"""Whatever its size, a result prints on one short line, and as a table in a notebook."""

import numpy as np
import pytest

import bbqp

A = np.random.default_rng(0).normal(size=(200, 8)).round(1)
A[:40, :4] += 5
H, P = A > 2.5, bbqp.Problem(A)
RESULTS = {
    "Result": lambda: bbqp.solve(P),
    "Solution": lambda: bbqp.rxoy(P),
    "PackedSolution": lambda: bbqp.solve(P, keep=2).solutions[1],
    "Batch": lambda: bbqp.solve_many([A, -A]),
    "Dominance": lambda: bbqp.dominance(P, 9, samples=70, rng=0),
    "Relaxation": lambda: bbqp.relax(P),
    "IntegerProgram": lambda: bbqp.linearize(P),
    "Fixed": lambda: P.fix({0: 1}),
    "Bicluster": lambda: bbqp.biclusters(A, 1, rng=0)[0],
    "DensestSubgraph": lambda: bbqp.densest_subgraph(H),
    "CompleteBlock": lambda: bbqp.complete_block(A),
    "CutNormResult": lambda: bbqp.cut_norm(A),
    "LocalBoundResult": lambda: bbqp.local_bound(A),
    "Factorization": lambda: bbqp.factorize(H),
    "BooleanRankResult": lambda: bbqp.boolean_rank(H),
    "Roles": lambda: bbqp.mine_roles(H, max_rounds=0),
}


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_is_shown_briefly(name):
    result = RESULTS[name]()
    text, html = repr(result), result._repr_html_()
    assert text.startswith(name + "(") and len(text) < 160 and "\n" not in text
    assert html.count("<tr>") == 2 and html.count("<th>") == html.count("<td>") == text.count("=")


def test_a_list_of_results_has_a_row_for_each():
    found = bbqp.blocks(A, 2)
    assert len(found) == 2 and found._repr_html_().count("<tr>") == 3
