"""Published values, reached within a number of rounds."""

import csv

import pytest

import bbqp

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def reference(data):
    with open(data / "values.csv") as file:
        return {(row["file"], row["quantity"]): float(row["value"]) for row in csv.DictReader(file)}


@pytest.mark.parametrize(
    ("name", "format", "quantity"),
    [
        ("gset/G11.txt", "gset", "max cut"),
        ("gset/G32.txt", "gset", "max cut"),
        ("torus/t2g10_5555", "gset", "max cut"),
        ("torus/t2g20_5555", "gset", "max cut"),
        ("torus/t3g6_5555", "gset", "max cut"),
        ("chimera/droplet128_001.txt", "ising", "min energy"),
        ("chimera/droplet512_001.txt", "ising", "min energy"),
        ("qubo/bqp100-1.sparse", "biqmac", "min value"),
        ("qubo/bqp250-1.sparse", "biqmac", "min value"),
    ],
)
def test_search(data, reference, name, format, quantity):
    p, best = bbqp.read(data / name, format), reference[name, quantity]
    target = best + 1e-3 * (format == "ising")
    result = bbqp.solve(p, method="search", target=target, max_rounds=500, rng=0)
    assert result.value == pytest.approx(best, abs=1e-3, rel=0)


@pytest.mark.parametrize("name", ["KG3_90", "KG4_92_A", "KG4_92_B", "Wmat44", "FishburnReeds_42"])
def test_bell_bounds(data, reference, name):
    M, best = bbqp.read(data / f"bell/{name}.txt").Q, reference[f"bell/{name}.txt", "local bound"]
    result = bbqp.local_bound(M, method="search", target=best, max_rounds=500, rng=0)
    assert result.a @ M @ result.b == result.value == best


@pytest.mark.parametrize(
    ("name", "quantity"),
    [("bell/Wmat44.txt", "local bound"), *((f"qubo/bqp50-{k}.sparse", "min value") for k in "123")],
)
def test_proofs(data, reference, name, quantity):
    p = bbqp.read(data / name, "table" if "bell" in name else "biqmac")
    result = bbqp.solve(bbqp.Problem.from_spins(p.Q) if "bell" in name else p, method="exact")
    assert (result.value, result.optimal) == (reference[name, quantity], True)


def test_the_email_graphs_biclique(data):
    W = bbqp.read(data / "graphs/email-Eu-core.txt", "edges", undirected=False).Q
    result = bbqp.max_biclique(W, rng=0, target=390)
    assert result.value == W[result.rows][:, result.cols].nnz == result.rows.size * result.cols.size
    assert result.value == 390


@pytest.mark.parametrize("name", ["zoo", "heart", "votes_w_missing", "tumor_w_missing"])
@pytest.mark.parametrize("rank", [1, 2, 5, 10])
def test_factorisations(data, reference, name, rank):
    H = bbqp.read_matrix(data / f"binary/{name}.txt", missing=True).values
    best = reference[f"binary/{name}.txt", f"rank {rank} error"]
    result = bbqp.factorize(
        H, rank, rng=0, **({"target": best, "max_rounds": 500} if rank > 1 else {})
    )
    assert result.error == ((result.left @ result.right > 0) == 1 - H).sum() <= best
    assert result.optimal == (rank == 1)
