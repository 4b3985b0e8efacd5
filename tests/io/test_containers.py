"""Compressed files, workbooks, Parquet and MATLAB give what their CSV would."""

import bz2
import gzip
import io
import lzma
import pickle
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import scipy.io
from scipy import sparse

import bbqp
from bbqp.io import containers
from tests import oracles
from tests.io.test_formats import saved
from tests.io.test_recognition import INPUTS, matrix
from tests.io.test_tables import NAMED, NAMES, Q

ROWS = [["name", *NAMES[1]], *([name, *row] for name, row in zip(NAMES[0], Q, strict=True))]


def zipped(data, names=("folder/a.csv",)):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in (*names, "__MACOSX/._a"):
            archive.writestr(name, data)
    return file.getvalue()


def workbook(**sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
class TestPacking:
    def test_the_bytes_decide(self, pack):
        values, labels, _ = matrix(pack(NAMED.encode("utf-16")), "misnamed.csv")
        assert (values.tolist(), labels) == (Q, NAMES)

    def test_the_limit(self, pack, monkeypatch):
        monkeypatch.setattr(containers, "UNPACKED_LIMIT", 2**20)
        with pytest.raises(ValueError, match="more than 1 MiB"):
            matrix(pack(bytes(2**20 + 1)))

    def test_a_file_cut_short(self, pack):
        with pytest.raises(ValueError, match="data.csv: it is a damaged"):
            matrix(pack(NAMED.encode())[:-9])


def test_the_inner_name_gives_the_format():
    assert matrix(gzip.compress(b"1 7\n2 7\n"), "a.edges.gz").labels == ((1, 2), (7,))
    assert matrix(zipped("1 7\n2 7\n", ["a.edges"]), "b.zip").labels == ((1, 2), (7,))


def test_a_workbook():
    data = workbook(
        about=[["Our drinks"]], drinks=[["Drinks"], [], *([None, *row] for row in ROWS)]
    )
    values, labels, notes = matrix(data, "a.xlsx")
    assert (values.tolist(), labels, "sheet 'drinks' of 3" in notes) == (Q, NAMES, True)
    assert matrix(workbook(a=[[1 / 3, 1.234]]), decimal=",").values.tolist() == [[1 / 3, 1.234]]


def test_an_old_workbook():
    pytest.importorskip("xlrd")
    p = bbqp.read(INPUTS / "drinks.xls")
    assert (p.Q.tolist(), p.labels) == (Q, NAMES)


def test_sheets():
    data = workbook(drinks=ROWS, pairs=[["user", "item", "rating"], [1, 7, 3], [1, 9, 5]])
    with pytest.raises(ValueError, match="set `sheet` to one of .*'drinks', 'pairs'"):
        matrix(data)
    with pytest.raises(ValueError, match="no sheet 'x'"):
        matrix(data, sheet="x")
    assert matrix(data, sheet=2).labels == NAMES
    assert matrix(data, sheet="pairs").values.toarray().tolist() == [[3, 5]]


@pytest.mark.parametrize(("cell", "message"), [("=1+1", "formula"), ("#DIV/0!", "'#DIV/0!'")])
def test_a_cell_with_no_value_is_not_a_missing_one(cell, message):
    with pytest.raises(ValueError, match=f"line 4: .*{message}"):
        matrix(workbook(a=[*ROWS, ["Cy", 1, 2, cell]]), missing=True)


def test_parquet():
    pytest.importorskip("pyarrow")
    frame = pd.DataFrame(Q, *NAMES)
    for table in (frame, frame.rename_axis("who"), frame.reset_index(names="who")):
        values, labels, _ = matrix(table.to_parquet(), "a.parquet")
        assert (values.tolist(), labels) == (Q, NAMES)
    ratings = pd.read_csv(INPUTS / "ratings.csv")
    assert bbqp.max_biclique(matrix(ratings.to_parquet())).value == 13
    with pytest.raises(ValueError, match="list of pairs"):
        matrix(ratings.set_axis(list("abcd"), axis=1).to_parquet())
    with pytest.raises(ValueError, match="damaged Parquet"):
        matrix(frame.to_parquet()[:-20])


def test_matlab():
    A = np.array(Q)
    for data, options in [
        (saved(scipy.io.savemat, {"M": A, "n": 3, "title": "a"}, do_compression=True), {}),
        (saved(scipy.io.savemat, {"M": A}, format="4"), {}),
        (saved(scipy.io.savemat, {"Problem": {"A": sparse.csc_matrix(A), "id": 7}}), {}),
        (saved(scipy.io.savemat, {"M": A, "N": A.T}), {"variable": "M"}),
    ]:
        assert oracles.dense(matrix(data, "a.mat", **options).values).tolist() == Q
    with pytest.raises(ValueError, match=r"`variable` to one of M \(2 x 3\), N"):
        matrix(data)
    whole = saved(scipy.io.savemat, {"Q": A, "c": [1, 2]})
    assert bbqp.read(io.BytesIO(whole)).c.tolist() == [1, 2]
    with pytest.raises(ValueError, match="damaged MATLAB"):
        matrix(whole[:-9])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (zipped("1", ["a.csv", "b.csv"]), "several files; unpack one of a.csv, b.csv"),
        (zipped("1", ["mimetype", "content.xml"]), "save it as .xlsx"),
        (gzip.compress(bytes(257) + b"ustar\0"), "tar archive"),
        (b"MATLAB 7.3 MAT-file", "-v7"),
        (b"\x89HDF\r\n\x1a\n", "HDF5"),
        (pickle.dumps([[1]]), "pickle"),
        (b"%PDF-1.4\n", "PDF"),
        (b"<!DOCTYPE html>", "web page"),
        (np.random.default_rng(0).bytes(500), "binary file"),
        (np.arange(50.0).tobytes(), "binary file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_binary_format_is_named(data, message):
    with pytest.raises(ValueError, match=message) as caught:
        matrix(data)
    assert "encoding" not in str(caught.value)


YEARS = pd.DataFrame(
    {"a": [1, -2, 3, -4], "b": [-5, 6, -7, 8]},
    pd.MultiIndex.from_product([["N", "S"], [2019, 2020]]),
)


def excel(table, **options):
    return saved(lambda file: table.to_excel(file, **options))


@pytest.mark.parametrize("names", [[None, None], ["land", "year"]])
def test_an_index_of_two_levels_is_no_data(names):
    arrow, table = pytest.importorskip("pyarrow"), YEARS.rename_axis(names)
    for found in (matrix(table.to_parquet()), arrow.table(table)):
        result = bbqp.max_submatrix(found)
        assert (result.value, result.row_labels) == (14, [("N", 2020), ("S", 2020)])
    assert result.block(found).to_pandas().equals(table.iloc[[1, 3], [1]])
    assert matrix(table.to_parquet(), task="records").values.shape == (4, 2)
    for data in (table.T.to_csv(), excel(table.T)):
        values, labels, _ = matrix(data)
        assert (values.tolist(), labels) == (table.T.values.tolist(), (("a", "b"), (*table.index,)))


def test_an_index_with_no_name_is_no_data():
    pytest.importorskip("pyarrow")
    for data in (YEARS.to_csv(), excel(YEARS), YEARS.set_axis([9, 7, 70, 3]).to_parquet()):
        assert matrix(data).values.tolist() == YEARS.values.tolist()


def test_a_formula_that_xlsxwriter_left_at_zero():
    def book(value):
        file = io.BytesIO()
        with pytest.importorskip("xlsxwriter").Workbook(file) as book:
            sheet = book.add_worksheet()
            sheet.write_row(0, 0, [0, 2.5])
            sheet.write_formula(0, 2, "=B1*2", value=value)
        return file.getvalue()

    for task in ("numbers", "records"):
        with pytest.raises(ValueError, match="line 1: a formula has no saved value"):
            matrix(book(0), task=task)
    assert matrix(book(5)).values.tolist() == [[0, 2.5, 5]]


def test_a_numeric_cell_is_not_parsed_again():
    data = workbook(a=[[1.234, 2.125], ["1,5", 3]])
    assert matrix(data).values.tolist() == [[1.234, 2.125], [1.5, 3]]


def test_a_list_with_merged_cells():
    ratings = pd.read_csv(INPUTS / "ratings.csv").set_index(["userId", "movieId"]).rating
    assert bbqp.max_biclique(matrix(excel(ratings))).value == 13


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_several_streams(pack):
    first, second = pack(b"1.5,2\n"), pack(b"3,4\n")
    assert matrix(first + bytes(4) + second + bytes(8)).values.tolist() == [[1.5, 2], [3, 4]]
    with pytest.raises(ValueError, match="damaged"):
        matrix(first + b"?" + second[1:])


def test_ordinary_files_of_other_programs():
    A = np.array(Q)
    geo = "^DATASET = 1\n!dataset_table_begin\nID_REF\tGSM1\tGSM2\tGene\tGI\n{}!dataset_table_end"
    assert matrix(geo.format("p\t1\t2\t780\t\nq\t3\t4\t5982\t7\n")).values.shape == (2, 2)
    assert matrix("%MatrixMarket matrix array real general\n1 1\n7\n", "a").values.item() == 7
    assert matrix(zipped(saved(np.save, A), ["Q.npy"])).values.tolist() == Q
    assert matrix(saved(scipy.io.savemat, {"Q": A, "c": []})).values.tolist() == Q
    struct = saved(scipy.io.savemat, {"P": {"Q": A, "c": [1, 2], "d": []}})
    assert bbqp.read(io.BytesIO(struct)).c.tolist() == [1, 2]
    for note in ("\nEstimates\n", "Source: a survey, 2020\n", "* not all, but most, are known\n"):
        assert matrix(NAMED + note).values.tolist() == Q


def test_anndata(tmp_path):
    anndata, table = pytest.importorskip("anndata"), pd.DataFrame(Q, *NAMES)
    cells = anndata.AnnData(sparse.csr_matrix(Q), obs=table[[]], var=table.T[[]])
    cells.layers["twice"] = 2 * table.values
    result = bbqp.max_submatrix(cells)
    assert (result.value, result.labels) == (1306, NAMES)
    assert list(result.block(cells).var_names) == ["milk"]
    cells.write_h5ad(path := tmp_path / "cells.h5ad")
    values, labels, _ = bbqp.read_matrix(path)
    assert (values.toarray().tolist(), labels) == (Q, NAMES)
    assert bbqp.read_matrix(path, variable="twice").values[0, 0] == 3


def test_reading_in_threads_leaves_the_warning_filters_alone():
    files = [saved(np.savez, np.eye(30)), saved(scipy.io.savemat, {"A": Q}), workbook(a=ROWS)]
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        assert len(list(pool.map(matrix, files * 8))) == 24
    assert warnings.filters == before
