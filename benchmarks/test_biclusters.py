"""Significant blocks in tables and graphs, and densest subgraphs, with default settings.

BBQP_TUMOURS names `cancer_benchmark/` in a clone of padilha/biclustlib, whose LAS is run too if it
can be imported. BBQP_MOVIELENS names MovieLens-100k's `u.data`.
"""

import os
import random
import time
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import bbqp
from benchmarks import patterns
from benchmarks.measures import peak_bytes
from benchmarks.test_blocks import heavy_tailed_graph

TUMOURS = [
    "alizadeh-2000-v2", "armstrong-2002-v1", "chen-2002", "chowdary-2006", "dyrskjot-2003",
    "golub-1999-v2", "khan-2001", "nutt-2003-v1", "pomeroy-2002-v2", "risinger-2003",
]  # fmt: skip
RINGS = [((200, 200), 0.04), ((100, 100), 0.15), ((50, 30), 0.4), ((50, 30), 0.8)]


def given(variable):
    return Path(os.environ.get(variable) or pytest.skip(f"{variable} is not set"))


def timed(benchmark, work, name="processor s"):
    began = time.process_time()
    found = benchmark.pedantic(work, rounds=1) if benchmark.stats is None else work()
    benchmark.extra_info[name] = round(time.process_time() - began, 2)
    return found


def blocks_of(A, *count, **options):
    return [(each.rows, each.cols) for each in bbqp.biclusters(A, *count, rng=0, **options)]


@pytest.mark.parametrize("overlap", [False, True])
@pytest.mark.parametrize("kind", patterns.RISES)
def test_planted(benchmark, kind, overlap):
    tables = [patterns.planted_table(kind, seed, overlap) for seed in range(100, 110)]
    found = timed(benchmark, lambda: [blocks_of(A) for A, _ in tables])
    scores = [patterns.consensus(f, t, A.shape) for f, (A, t) in zip(found, tables, strict=True)]
    benchmark.extra_info["mean, least"] = np.round([np.mean(scores), min(scores)], 3).tolist()


def test_noise(benchmark):
    tables = (np.random.default_rng(seed).normal(size=(500, 200)) for seed in range(100))
    counts = timed(benchmark, lambda: [len(blocks_of(A)) for A in tables])
    benchmark.extra_info["tables with a block"] = int(np.count_nonzero(counts))


@pytest.mark.parametrize("name", TUMOURS)
def test_tumours(benchmark, monkeypatch, name):
    A, subtypes = patterns.tumour_table(given("BBQP_TUMOURS") / f"{name}_database.txt")
    found = [cols for _, cols in timed(benchmark, lambda: blocks_of(A, 10))]
    benchmark.extra_info["Jaccard"] = round(float(patterns.subtype_jaccard(found, subtypes)), 3)
    try:
        from biclustlib.algorithms.las import LargeAverageSubmatrices
    except ImportError:
        return
    monkeypatch.setattr(np, "int", int, raising=False)  # it predates NumPy 1.24
    random.seed(0)
    np.random.seed(0)
    peer = timed(benchmark, lambda: LargeAverageSubmatrices(scale_data=False).run(A), "LAS s")
    found = [each.cols for each in peer.biclusters]
    benchmark.extra_info["LAS"] = round(float(patterns.subtype_jaccard(found, subtypes)), 3)


@pytest.mark.parametrize("accounts", ["new", "hijacked"])
@pytest.mark.parametrize(("size", "density"), RINGS, ids=str)
@pytest.mark.parametrize("name", ["marvel", "movielens"])
def test_rings(benchmark, data, name, size, density, accounts):
    """The F-measure of the best block in the list, and its place there."""
    path = data / "graphs/marvel.txt" if name == "marvel" else given("BBQP_MOVIELENS")
    A, ring = patterns.with_ring(patterns.graph(path), size, density, accounts, seed=100)
    found = timed(benchmark, lambda: blocks_of(A, null="degree"))
    measures = [patterns.f_measure(each, ring) for each in found]
    benchmark.extra_info |= {
        "ring's score": round(patterns.ring_score(A, ring)),
        "F": round(max(measures), 2),
        "place": f"{np.argmax(measures) + 1} of {len(found)}",
        "Fraudar": round(patterns.f_measure(patterns.fraudar(A)[0], ring), 2),
    }


@pytest.mark.parametrize("n", [10**5, 10**6])
def test_large_graph(benchmark, n):
    A, _ = heavy_tailed_graph(n, 10 * n, np.random.default_rng(0))
    found = timed(benchmark, lambda: blocks_of(A, null="degree"))
    benchmark.extra_info["sizes"] = [tuple(map(len, each)) for each in found]
    benchmark.extra_info["MB"] = (
        peak_bytes(lambda: blocks_of(A, 2, null="degree", max_rounds=64)) >> 20
    )


@pytest.mark.parametrize("weighting", [None, "log-degree"])
@pytest.mark.parametrize("kind", ["planted", "heavy-tailed", "degree 100", "degree 10", "degree 3"])
def test_densest(benchmark, kind, weighting):
    rng = np.random.default_rng(0)
    if kind.startswith("degree"):
        ends = rng.integers(10**6 // int(kind.split()[1]), size=(2, 10**6))
        A = sparse.coo_array((np.ones(10**6, bool), tuple(ends))).tocsr()
    else:
        A, _ = heavy_tailed_graph(10**5, 10**6, rng, 80 if kind == "planted" else 0)
    found = timed(benchmark, lambda: bbqp.densest_subgraph(A, weighting=weighting))
    benchmark.extra_info |= {"density": round(found.value, 5), "proven": found.optimal}
