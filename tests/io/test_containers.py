"""Compressed files, workbooks, Parquet and MATLAB give what their CSV would."""

import bz2
import gzip
import io
import lzma
import pickle
import zipfile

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
