import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import bbqp

NAN = np.nan
TABLE = np.array(
    [[0, NAN, 3, 1], [4, 5, np.inf, 1], [7, 0, 9, 1], [NAN, NAN, 2, NAN], [1, 1, 0, 0]]
)
MISSING, FIRST = np.isnan(TABLE), np.arange(5)[:, None] == 0
FORMS = {
    "floats": lambda: TABLE.astype(">f4"),
    "lists": lambda: np.where(MISSING, None, TABLE).tolist(),
    "text in lists": lambda: [[c if c != c else "" for c in row] for row in TABLE.tolist()],
    "masked": lambda: np.ma.array(np.zeros(TABLE.shape, int), mask=MISSING),
    "masked and NaN": lambda: np.ma.array(np.where(FIRST, TABLE, 0), mask=MISSING & ~FIRST),
    "times": lambda: np.where(MISSING, np.datetime64("NaT", "D"), np.datetime64("2020-01-01")),
    "objects": lambda: np.where(MISSING, [pd.NA, pd.NaT, None, NAN], np.array("nan", object)),
    "sparse": lambda: sparse.csr_array(TABLE),
    "frame": lambda: pd.DataFrame(TABLE),
    "nullable frame": lambda: pd.DataFrame(np.where(MISSING, None, 0)).astype("Int64"),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_way_to_be_missing(form):
    result = bbqp.complete_block(table := FORMS[form](), n_cols=4)
    assert (result.value, result.rows.tolist(), result.optimal) == (12, [1, 2, 4], True)
    assert np.shape(result.block(table)) == (3, 4)


def test_against_brute_force():
    for seed in range(30):
        rng = np.random.default_rng(seed)
        table = np.where(rng.random((25, 7)) < rng.uniform(0, 0.5), NAN, 0)
        best = max(
            (~np.isnan(table[:, chosen])).all(axis=1).sum() * len(chosen)
            for size in range(1, 8)
            for chosen in itertools.combinations(range(7), size)
        )
        result = bbqp.complete_block(table)
        assert result.optimal and result.value == result.block(table).size == best
        assert not np.isnan(result.block(table)).any()


def test_a_frame_keeps_its_labels_and_types():
    frame = pd.DataFrame(
        {"id": [1, 2, 3], "town": ["Ulm", None, "Oslo"], "age": [30.0, 41, 52], "note": None},
        ["a", "a", "b"],
    )
    seen = []
    result = bbqp.complete_block(frame, n_cols=(3, None), callback=seen.append)
    assert (result.row_labels, result.col_labels) == (["a", "b"], ["id", "town", "age"])
    pd.testing.assert_frame_equal(result.block(frame), frame.iloc[[0, 2], :3])
    assert all(type(each) is type(result) for each in seen) and seen
    with pytest.raises(ValueError, match="shape"):
        result.block(frame.iloc[:2])


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_other_frames(library):
    module = pytest.importorskip(library)
    columns = {"n": [1, None, 3, 4], "s": ["a", "b", None, ""], "f": [0.0, 1.0, 2.0, 3.0]}
    table = module.DataFrame(columns) if library == "polars" else module.table(columns)
    result = bbqp.complete_block(table, n_cols=3)
    assert result.rows.tolist() == [0, 3] and result.block(table).shape == (2, 3)


def test_a_file(tmp_path):
    (path := tmp_path / "t.csv").write_text("id,a,b,c\nu,1,NA,0\nv,2,3,0\nw,4,,5\n")
    result = bbqp.complete_block(bbqp.read_matrix(path, missing=True))
    assert (result.value, result.col_labels) == (6, ["a", "c"])
    with pytest.raises(TypeError, match="read_matrix"):
        bbqp.complete_block(path)


@pytest.mark.parametrize("table", [np.zeros((0, 0)), np.zeros((0, 3)), np.full((2, 3), NAN)])
def test_nothing_to_keep(table):
    result = bbqp.complete_block(table)
    assert (result.value, result.optimal, result.feasible) == (0, True, True)


def test_mistakes_are_named():
    assert bbqp.complete_block(TABLE, n_rows=5, n_cols=2).status == "infeasible"
    for table, error, words in [
        ([[1, 2], [3]], ValueError, "ragged"),
        ([1, 2], ValueError, "two-dimensional"),
        (np.zeros(3, "i4,f8"), TypeError, "structured"),
        (sparse.coo_array((10**6, 10**6)), ValueError, r"2\^31 cells"),
    ]:
        with pytest.raises(error, match=words):
            bbqp.complete_block(table)
    with pytest.raises(TypeError, match="complete_block.*time_limt"):
        bbqp.complete_block(TABLE, time_limt=1)
