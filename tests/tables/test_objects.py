"""Other libraries' tables and graphs bring their labels, and get their block back."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import bbqp
from bbqp.tables.objects import block_of
from bbqp.tables.remarks import DataWarning

WIDE = {"gene": ["g1", "g2", "g3"], "S1": [1.5, -2, 1], "S2": [2, -1, 1], "S3": [-3.0, 0.5, -1]}
LONG = {"userId": [1, 1, 2, 2, 3], "movieId": [1, 9, 1, 9, 9], "rating": [3, 5, 4, 1, 2]}


@pytest.fixture(params=["pandas", "polars", "pyarrow"])
def frame(request):
    library = pytest.importorskip(request.param)
    return library.table if request.param == "pyarrow" else library.DataFrame


def block(A, result, **options):
    return block_of(A, (len(result.x), len(result.y)), result.rows, result.cols, **options)


def cells(table):
    if hasattr(table, "to_pydict"):
        return table.to_pydict()
    return {name: list(table[name]) for name in table.columns}


@pytest.mark.parametrize(
    ("heading", "names"), [("gene", ["g1", "g2", "g3"]), ("gene_id", [7, 5, 9])]
)
def test_a_column_of_names(frame, heading, names):
    table = frame({heading: names} | {name: WIDE[name] for name in ("S1", "S2", "S3")})
    result = bbqp.max_submatrix(table)
    assert (result.value, result.row_labels, result.col_labels) == (5.5, names[::2], ["S1", "S2"])
    assert type(found := block(table, result)) is type(table)
    assert cells(found) == {heading: names[::2], "S1": [1.5, 1], "S2": [2, 1]}


def test_columns_of_notes_are_left_out_with_a_warning(frame):
    with pytest.warns(DataWarning, match="left out: 'note'") as caught:
        assert bbqp.max_submatrix(frame(WIDE | {"note": ["a", None, "b"]})).value == 5.5
    assert caught[0].filename == __file__


@pytest.mark.parametrize("column", [["1", "2", "x"], ["1", "2", "3"], ["5%", "6%", "7%"]])
def test_numbers_held_as_text_are_an_error(frame, column):
    with pytest.raises(TypeError, match=r"A\[0, 3\]"):
        bbqp.max_submatrix(frame(WIDE | {"S4": column}))


def test_a_null_is_a_missing_cell(frame):
    table = frame({"a": [1, None], "b": [True, None]})
    assert bbqp.factorize(table).error == 0
    with pytest.raises(ValueError, match=r"A\[1, 0\] is nan"):
        bbqp.max_submatrix(table)


def test_a_long_frame_is_a_list_of_pairs(frame):
    result = bbqp.max_biclique(table := frame(LONG))
    assert (result.value, result.row_labels, result.col_labels) == (13, [1, 2], [1, 9])
    assert cells(block(table, result)) == {name: column[:4] for name, column in LONG.items()}
    assert bbqp.max_biclique(bbqp.read_matrix(table, unweighted=True)).value == 4


def test_columns_settle_what_the_header_leaves_open(frame):
    table = frame({"p": list("aabbc"), "q": list("xyxyy"), "r": LONG["rating"]})
    with pytest.raises(ValueError, match="list of pairs.*`format='edges'`.*read_matrix"):
        bbqp.max_biclique(table)
    result = bbqp.max_biclique(bbqp.read_matrix(table, columns=["p", "q", "r"]))
    assert result.value == 13 and len(block(table, result, columns="p,q,r")) == 4


def test_a_long_frame_is_never_made_dense():
    size = 20_000
    table = pd.DataFrame({"user": np.arange(size), "item": np.arange(size)[::-1], "rating": 2})
    tracemalloc.start()
    p = bbqp.Problem(table)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert p.shape == (size, size) and peak < 1000 * size


@pytest.mark.parametrize(
    "arrange",
    [
        lambda table: table.set_index("userId"),
        lambda table: table.set_axis(list("ABCDE")),
        lambda table: table.set_index(["userId", "movieId"]),
        lambda table: table.set_index(["userId", "movieId"]).rating.rename_axis([None, None]),
    ],
)
def test_a_list_may_have_an_index(arrange):
    table = arrange(pd.DataFrame(LONG))
    result = bbqp.max_biclique(bbqp.read_matrix(table, undirected=False))
    assert result.value == 13 and block(table, result).equals(table.iloc[:4])


def test_a_sparse_frame_stays_sparse():
    table = pd.DataFrame(np.eye(20, dtype=int)).astype(pd.SparseDtype(int, 0))
    assert sparse.issparse(values := bbqp.read_matrix(table).values) and values.nnz == 20


def test_margins_are_pointed_out():
    with pytest.warns(DataWarning, match="`ignore_rows='All', ignore='All'`"):
        bbqp.Problem(pd.crosstab(LONG["userId"], LONG["movieId"], margins=True))


def test_a_frame_of_numbers_stays_a_matrix():
    for names in (None, ["u", "v"], ["left", "right"], ["x", "y"]):
        assert bbqp.Problem(pd.DataFrame([[1, 2], [1, 3], [2, 3]], columns=names)).shape == (3, 2)
    ratings = pd.DataFrame(np.c_[pd.DataFrame(LONG), 900_000_000 + np.arange(5)])
    with pytest.warns(DataWarning, match="list of pairs|far larger"):
        assert bbqp.Problem(ratings).shape == (5, 4)


def test_names_may_repeat(tmp_path):
    table = pd.DataFrame([[1, -9, 2], [1, -9, 2]], ["g", "g"], ["ill", "ill", "well"])
    result = bbqp.max_submatrix(table)
    assert (result.col_labels, result.cols.tolist()) == (["ill", "well"], [0, 2])
    assert block(table, result).equals(table.iloc[:, [0, 2]])
    p = pickle.loads(pickle.dumps(bbqp.Problem(table)))
    for name in ("p.json", "p.npz", "p.csv"):
        bbqp.write(p, tmp_path / name)
        assert bbqp.read(tmp_path / name).labels == p.labels
    with pytest.raises(ValueError, match="merge"):
        bbqp.write(p, tmp_path / "p.edges")


def test_xarray():
    xarray = pytest.importorskip("xarray")
    array = xarray.DataArray(pd.DataFrame(WIDE).set_index("gene"), dims=("gene", "sample"))
    result = bbqp.max_submatrix(array)
    assert block(array, result).identical(array.sel(gene=["g1", "g3"], sample=["S1", "S2"]))
    assert (result.row_labels, result.col_labels) == (["g1", "g3"], ["S1", "S2"])


def test_networkx():
    nx = pytest.importorskip("networkx")
    women = nx.davis_southern_women_graph()
    result = bbqp.max_biclique(women)
    assert (result.value, result.labels[0]) == (20, tuple(women.graph["top"]))
    assert block(women, result).number_of_edges() == 20
    square = nx.cycle_graph(4)
    square.add_node("alone")
    square.edges[0, 1]["weight"] = 2.5
    assert bbqp.Problem(square).labels == ((0, 2, "alone"), (1, 3))
    assert bbqp.max_biclique(square).value == bbqp.max_cut(square).value == 5.5
    mail = nx.DiGraph([(1, 2), (1, 3), (2, 3), (2, 2), (3, 1)])
    assert set(block(mail, bbqp.max_biclique(mail)).edges) == {(1, 2), (1, 3), (2, 3), (2, 2)}
    with pytest.raises(bbqp.NotBipartite):
        bbqp.max_cut(nx.cycle_graph(5))
    women.add_edge("E1", "E2")
    with pytest.raises(ValueError, match="one side"):
        bbqp.max_biclique(women)


@pytest.mark.parametrize("layout", [list, np.array, sparse.coo_array, sparse.csc_matrix])
def test_the_block_of_a_plain_matrix(layout):
    A = layout([[4, -9, 2], [-8, 1, -3], [3, -9, 1]])
    found = block(A, result := bbqp.max_submatrix(A))
    assert type(found) is type(A)
    assert np.array_equal(found.toarray() if sparse.issparse(A) else found, [[4, 2], [3, 1]])
    with pytest.raises(ValueError, match=r"shape \(2, 2\)"):
        block(found, result)


def test_the_kinds_of_networkx_graph():
    nx = pytest.importorskip("networkx")
    assert bbqp.max_cut(nx.MultiGraph([("a", "x")] * 3 + [("b", "x")])).value == 4
    with pytest.raises(bbqp.NotBipartite):
        bbqp.max_cut(nx.cycle_graph(3, nx.DiGraph))
    graph = nx.Graph([("x", "a", {"weight": 2}), ("x", "b"), ("c", "y")])
    with pytest.warns(DataWarning, match="disconnected"):
        bbqp.Problem(graph)
    nx.set_node_attributes(graph, {"a": 0, "c": 0, "x": 1, "y": 1}, "bipartite")
    assert bbqp.Problem(graph).labels == (("a", "b", "c"), ("x", "y"))
    with pytest.warns(DataWarning, match="both ways"):
        assert bbqp.max_cut(graph.to_directed()).value == 4


def test_an_xarray_vector_is_aligned():
    xarray = pytest.importorskip("xarray")
    table = xarray.DataArray(np.eye(2), {"r": ["a", "b"], "c": ["p", "q"]})
    assert bbqp.Problem(table, xarray.DataArray([5, 7], {"r": ["b", "a"]})).c.tolist() == [7, 5]


def test_gaps_are_not_lost():
    stacked = pd.Series([1, np.nan, 0, 4], pd.MultiIndex.from_product([[1, 2], [7, 9]]))
    for source in (stacked, stacked.rename_axis(["user", "item"]).reset_index(name="rating")):
        found = bbqp.read_matrix(source, unweighted=True)
        assert found.values.toarray().tolist() == [[1, 0], [1, 1]]
    rows = [np.ma.array([1, 0], mask=[0, 1]), np.ma.array([1, 1])]
    assert (bbqp.complete_block(rows).value, bbqp.factorize(rows).error) == (2, 0)
    with pytest.raises(ValueError, match="masked"):
        bbqp.Problem(rows)


def test_the_sizes_of_groups_are_a_list():
    sizes = (
        pd.DataFrame({"user": list("aaab"), "item": list("xxyx")}).groupby(["user", "item"]).size()
    )
    assert bbqp.read_matrix(sizes).values.toarray().tolist() == [[2, 1], [1, 0]]


def test_wide_integers_and_unknown_objects():
    class Endless:
        def __len__(self):
            return 10**9

        def __getitem__(self, index):
            raise AssertionError("it was walked through")

    with pytest.raises(TypeError, match="not Endless"):
        bbqp.max_submatrix(Endless())
    polars = pytest.importorskip("polars")
    assert bbqp.Problem(polars.DataFrame({"a": [3, -4]}, {"a": polars.Int128})).Q.sum() == -1
    lazy = pytest.importorskip("dask.dataframe").from_pandas(pd.DataFrame(LONG), 1)
    with pytest.raises(TypeError, match=r"compute\(\)"):
        bbqp.max_submatrix(lazy)
