import io
import json
import os
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import sparse

import bbqp
from bbqp.io.reading import READERS, load, open_source
from bbqp.io.writing import WRITERS, render
from tests import oracles
from tests.io.test_tables import read

ONLY_Q = ["npy", "table", "mtx", "edges"]


@pytest.mark.parametrize("name", ["dense-1.npz", "sparse-1.npz", "dense-1.json", "sparse-1.json"])
def test_version_1_still_opens(name):
    p = bbqp.read(Path(__file__).parent.parent / "formats" / name)
    assert oracles.dense(p.Q).tolist() == [[1, -2.5], [0, 2**40]]
    assert (p.c.tolist(), p.d.tolist(), p.offset, p.sense) == ([1, 2], [-3, 0.1], 1.5, "min")
    assert p.labels == (("007", 7), (("a", 1), "é"))


@pytest.mark.parametrize("is_sparse", [False, True])
@pytest.mark.parametrize("storage", ["int8", "int64", "float32", "float64"])
class TestRoundTrips:
    @pytest.mark.parametrize("shape", [(0, 0), (0, 3), (1, 1), (4, 5)])
    @pytest.mark.parametrize("format", ["npz", "json"])
    def test_whole_problems(self, tmp_path, format, shape, storage, is_sparse):
        p = oracles.random_problem(0, *shape, storage, is_sparse, offset=1.5, sense="min")
        bbqp.write(p, tmp_path / f"p.{format}")
        back = bbqp.read(tmp_path / f"p.{format}")
        assert np.array_equal(oracles.all_values(back), oracles.all_values(p))
        assert (back.sense, sparse.issparse(back.Q)) == ("min", is_sparse)

    @pytest.mark.parametrize("shape", [(1, 1), (1, 4), (4, 1), (4, 3)])
    @pytest.mark.parametrize("format", ONLY_Q)
    def test_matrices(self, format, shape, storage, is_sparse):
        Q = oracles.random_problem(0, *shape, storage, is_sparse).Q
        back = read(render(bbqp.Problem(Q), format), format)
        assert np.array_equal(oracles.dense(back.Q), oracles.dense(Q))

    @pytest.mark.parametrize("sense", ["max", "min"])
    @pytest.mark.parametrize("format", ["gset", "ising", "biqmac", "qbsolv"])
    def test_every_state_keeps_its_value(self, format, sense, storage, is_sparse):
        p = oracles.random_problem(1, 3, 4, storage, is_sparse, offset=1.5, sense=sense)
        if format == "gset":
            p = bbqp.Problem(-2 * p.Q, p.Q.sum(1), p.Q.sum(0), offset=1.5, sense=sense)
        back = read(render(p, format), format)
        states = oracles.all_vectors(7)
        sides = [np.array(names, int) - (format != "qbsolv") for names in back.labels]
        values = [back.value(z[sides[0]], z[sides[1]]) for z in states]
        assert np.allclose(values, oracles.all_values(p).T.ravel(), rtol=0, atol=1e-12)
        assert back.sense == sense


@pytest.mark.parametrize("format", ["npz", "json", "table", "edges"])
def test_labels_survive(format):
    labels = ("007", "7", "=1+1", "#tag", "isolated"), ('say "hi"', "a,b", "é", "-x")
    Q = np.vstack([np.arange(16).reshape(4, 4), np.zeros(4)])
    data = render(bbqp.Problem(Q, labels=labels), format)
    back = read(data, format)
    assert back.labels == labels and np.array_equal(oracles.dense(back.Q), Q)
    assert format in ("npz", "json") or b"'=1+1" in data


NAMES = st.text(" a1#%\"',;|\t\n=.é{}", max_size=4) | st.sampled_from(["Total", "NA", "id"])
SIDES = st.lists(
    NAMES | st.integers(-9, 10**20) | st.just(0.5), min_size=1, max_size=3, unique=True
)


@pytest.mark.parametrize("suffix", ["csv", "tsv", "edges"])
@settings(max_examples=100 // oracles.STRIDE)
@given(SIDES, SIDES)
@example(["a", "a ", "1", 1, "", "#ai", "a\n#b"], ["1", "2"])
def test_any_names_survive(suffix, rows, cols):
    Q = -1 - np.arange(len(rows) * len(cols)).reshape(len(rows), -1)
    p = bbqp.Problem(Q, labels=(rows, cols))
    file = io.BytesIO(render(p, "edges" if suffix == "edges" else "table", tabs=suffix == "tsv"))
    file.name = f"p.{suffix}"
    back = bbqp.read(file)
    places = (
        list(map(found.index, side)) for found, side in zip(back.labels, p.labels, strict=True)
    )
    assert np.array_equal(oracles.dense(back.Q)[np.ix_(*places)], Q) and back.shape == Q.shape


def test_nan_as_a_label_is_valid_json():
    data = render(bbqp.Problem([[1, 2]], labels=([np.nan], [np.inf, ("a", -np.inf)])), "json")
    json.loads(data, parse_constant=pytest.fail)
    assert repr(read(data, "json").labels) == "((nan,), (inf, ('a', -inf)))"


@pytest.mark.parametrize("format", [*ONLY_Q, "gset"])
def test_a_write_that_would_lose_terms_is_refused(tmp_path, format):
    (path := tmp_path / "p").write_text("before")
    with pytest.raises(ValueError, match="use "):
        bbqp.write(bbqp.Problem([[1]], c=[1]), path, format)
    assert path.read_text() == "before"


def test_lp_is_ilp1():
    p = bbqp.Problem([[-0.1]], [2], [3], offset=1.5)
    assert " ".join(render(p, "lp").decode().split()) == (
        "Maximize obj: + 2.0 x0 + 3.0 y0 - 0.1 z0_0 + 1.5 Subject To a0_0: z0_0 - x0 <= 0 "
        "b0_0: z0_0 - y0 <= 0 c0_0: z0_0 - x0 - y0 >= -1 Binary x0 y0 z0_0 End"
    )


@pytest.mark.parametrize(
    ("format", "text", "best"),
    [
        ("gset", "5 3\r\n1 2 2.\r\n# a remark\r\n2 3 2.1e-04\r\n3 4 -1\r\n", 2.00021),
        ("ising", "# J\n1 2 1\n1 1 0.5\n3 3 -2\n", -3.5),
        ("biqmac", "3 4\n1 1 1\n1 2 -3\n2 3 1\n1 3 1\n", -5),
        ("qbsolv", "c remark\np qubo 0 4 1 1\n0 0 1\n0 3 -3\n", -2),
        ("edges", "source,target\n007,a\n7,a\n7,b\n", 3),
        ("edges", "% bip unweighted\n% 2 2 2\n1 1\n2 2\n", 2),
        ("json", '{"Q": [[1, -2]], "d": [0, 5]}', 5),
        ("mtx", "%%MatrixMarket matrix coordinate real symmetric\n2 2 1\n2 1 2.5\n", 5),
    ],
)
def test_meanings(format, text, best):
    assert bbqp.solve(read(text, format)).value == pytest.approx(best, rel=1e-14)


def test_a_graph_keeps_its_vertices_or_shows_an_odd_cycle():
    assert read("5 2\n1 3 1\n3 4 1\n", "gset").labels == ((1, 2, 4, 5), (3,))
    assert read("a b\nb c\n", "edges", undirected=True).labels == (("a", "c"), ("b",))
    with pytest.raises(bbqp.NotBipartite) as caught:
        read("4 4\n1 2 1\n2 3 1\n3 4 1\n4 2 1\n", "gset")
    assert sorted(caught.value.cycle) == [2, 3, 4]


def test_a_penalty_in_a_gset_file_does_not_widen_the_tolerance():
    W = np.random.default_rng(0).normal(size=(8, 9))
    W[0, 0] = -1e15
    lines = [f"{i + 1} {j + 9} {W[i, j]!s}" for i in range(8) for j in range(9)]
    result = bbqp.solve(read("\n".join(["17 72", *lines]), "gset"))
    sides = (np.arange(2**17)[:, None] >> np.arange(17) & 1).astype(bool)
    best = ((sides[:, :8, None] != sides[:, None, 8:]) * W).sum((1, 2)).max()
    assert result.optimal and 0 < result.tolerance < 1e-9
    assert result.value == result.bound == pytest.approx(best, abs=1e-9)


def test_qbsolv_is_recognised_and_its_repeats_are_noted():
    source = open_source(io.StringIO("c a\n p \t qubo 0 2 0 3\n0 1 -1\n0 1 -1\n1 0 -1\n"))
    assert bbqp.solve(load(source).problem).value == -3
    assert "2 repeated entries added up, the first on line 4" in source.notes


@pytest.mark.parametrize("layout", [np.array, sparse.coo_array])
@pytest.mark.parametrize("dtype", [np.uint32, np.uint64, np.int16, float])
def test_what_mmwrite_writes(layout, dtype):
    A = np.arange(9).reshape(3, 3) ** 2
    for B in (A, A[:2], A + A.T, *([A - A.T] if np.dtype(dtype).kind != "u" else [])):
        data = saved(scipy.io.mmwrite, layout(B.astype(dtype)))
        assert np.array_equal(oracles.dense(read(data, None).Q), B)


@pytest.mark.parametrize(("cell", "value"), [("1" + "0" * 20, 1e20), ("1.5D+02", 150), ("2d0", 2)])
def test_real_entries_of_matrix_market(cell, value):
    text = f"%%MatrixMarket matrix coordinate real general\n1 1 1\n1 1 {cell}\n"
    assert read(text, None).Q[0, 0] == value


def saved(save, *arguments, **members):
    file = io.BytesIO()
    save(file, *arguments, **members)
    return file.getvalue()


def test_files_of_numpy_and_scipy():
    A = np.array([[1, 0], [-2, 3]])
    for data in (
        saved(np.save, A),
        saved(np.savez_compressed, A),
        saved(np.savez, Q=A),
        saved(sparse.save_npz, sparse.csc_matrix(A)),
        saved(scipy.io.mmwrite, A),
    ):
        assert np.array_equal(oracles.dense(read(data, None).Q), A)


class Trap:
    def __reduce__(self):
        return os.getpid, ()


@pytest.mark.parametrize(
    ("format", "data", "message"),
    [
        (None, "3 2\n1 2 1\n2 3 1\n", "look alike"),
        (None, "1 2 1\n2 3 1\n", "look alike"),
        ("gset", "3 3\n1 2 1\n2 3 1\n", "line 1: the header says 3"),
        ("gset", "3 1\n1 4 1\n", "line 2: index 4"),
        ("gset", "3 2\n1 2 1\n2 1 1\n", "line 3.*other way round"),
        ("gset", "99999999999 0\n", "line 1.*limit"),
        ("biqmac", "99999999999 0\n", "limit"),
        ("ising", "1 99999999999 1\n", "line 1"),
        ("qbsolv", "p qubo 0 99999999999 0 0\n", "limit"),
        ("mtx", "%%MatrixMarket matrix array real general\n9000000 9000000\n1\n", "line 2"),
        ("json", '{"Q": [], "shape": [0, 99999999999]}', "limit"),
        ("json", '{"Q": [[1]], "cc": [1]}', "cc"),
        ("json", json.dumps({"Q": [[1]], "version": 2}), "newer bbqp"),
        ("edges", "a,b,1\nc,d\n", "line 2"),
        (
            "npy",
            saved(np.save, np.eye(2)).replace(b"(2, 2), }      ", b"(99999, 99999)}"),
            "claims",
        ),
        ("npz", saved(np.savez, Q=np.array([[Trap()]])), "pickled"),
        ("csv", "1", "'table'"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refusals(format, data, message):
    with pytest.raises(ValueError, match=message):
        read(data, format)


SPLICES = [
    b"",
    b"\n",
    b",",
    b'"',
    b"-",
    b"1e999",
    b"9" * 25,
    b"\x00",
    b"\xff",
    b"[",
    b"{}",
    b"null",
]


@pytest.mark.parametrize("format", [name for name in READERS if name in WRITERS])
@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=250 // oracles.STRIDE)
@given(
    st.booleans(),
    st.booleans(),
    st.lists(
        st.tuples(
            st.integers(0, 9999),
            st.sampled_from([0, 1, 3, 9999]),
            st.sampled_from(SPLICES) | st.binary(max_size=2),
        ),
        min_size=1,
        max_size=3,
    ),
)
def test_a_damaged_file_is_read_or_clearly_refused(format, is_sparse, named, damage):
    W = oracles.random_problem(0, 3, 4, "int16", is_sparse).Q
    linear = () if format in ONLY_Q else (W.sum(1), W.sum(0))
    data = render(bbqp.Problem(-2 * W, *linear, labels=("abc", "wxyz") if named else None), format)
    for place, length, splice in damage:
        place %= len(data) + 1
        data = data[:place] + splice + data[place + length :]
    try:
        p = read(data, format if named else None)
    except ValueError as error:
        assert str(error).startswith(("the file", "the graph is not bipartite"))
    else:
        assert np.isfinite(p.average())
