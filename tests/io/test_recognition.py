"""Lists and columns of names are never taken for matrices, and matrices never for those."""

import io
import json
import warnings
from pathlib import Path

import numpy as np
import pytest

import bbqp
from bbqp.cli import main
from bbqp.tables.remarks import DataWarning
from tests import oracles

INPUTS = Path(__file__).parent / "inputs"


def matrix(text, name="data.csv", format=None, **options):
    file = io.BytesIO(text.encode() if isinstance(text, str) else text)
    file.name = name
    return bbqp.read_matrix(file, format, **options)


def as_text(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize(
    ("line", "value"),
    [
        ("max-submatrix gene_numbers.tsv", 5),
        ("max-submatrix probe_numbers.tsv", 4),
        ("max-biclique sample_numbers.csv", 4),
        ("max-biclique ratings.data --format edges", 13),
        ("max-biclique ratings.data --columns 1,2,3", 13),
        ("max-biclique ratings.data --columns 2,1", 4),
        ("max-biclique ratings.data --format edges --unweighted", 4),
        ("max-biclique ratings.csv", 13),
        ("max-biclique ratings.csv --unweighted", 4),
        ("max-biclique ratings.csv --columns userId,movieId", 4),
        ("max-biclique triples.csv", 13),
        ("max-biclique transactions.dat --format transactions", 6),
        ("factorize ragged.dat --rank 4", 0),
        ("local-bound collins_gisin.txt --notation collins-gisin", 0),
        ("max-biclique square.edges --undirected", 4),
        ("max-biclique square.edges --two-sided", 2),
        ("max-biclique networkx.edges", 4),
        ("max-biclique count_line.el", 4),
        ("max-submatrix repeated_names.tsv", 5),
        ("max-submatrix two_id_columns.csv", 5),
        ("max-submatrix small.gct", 4),
        ("max-submatrix series_matrix.txt", 4),
        ("max-submatrix missing.tsv --fill 0", 3),
        ("max-submatrix repeated_names.tsv --ignore 2", 2.5),
    ],
)
def test_the_layouts_that_users_bring(capsys, monkeypatch, line, value):
    monkeypatch.chdir(INPUTS)
    assert main([*line.split(), "--json", "-q"]) == 0
    out, err = capsys.readouterr()
    assert (json.loads(out)["value"], err) == (value, "")


@pytest.mark.parametrize(
    ("name", "code", "message"),
    [
        ("ratings.data", 1, "error: .*--format edges"),
        ("transactions.dat", 1, "error: .*--format transactions"),
        ("square.edges", 0, "warning: .*--undirected takes .*; --two-sided"),
    ],
)
def test_quiet_hides_no_doubt(capsys, name, code, message):
    assert main(["max-biclique", str(INPUTS / name), "-q"]) == code
    with pytest.raises(ValueError, match=message):
        raise ValueError(capsys.readouterr().err)


def _plain_matrices():
    rng = np.random.default_rng(0)
    for m, n in [(2, 2), (3, 3), (3, 4), (4, 4), (5, 5), (8, 4), (12, 12), (40, 6), (6, 40)]:
        i, j = np.indices((m, n)) + 1
        yield from (i * n + j, i * j, i + j, 100 * i + j, (i + j) % 2, np.eye(m, n, dtype=int))
        for _ in range(5):
            yield from (rng.integers(0, top, (m, n)) for top in (2, 10, 100, 10**4))
            yield from (rng.integers(-9, 10, (m, n)), rng.normal(size=(m, n)).round(2))


def test_plain_matrices_are_read_in_silence():
    for A in _plain_matrices():
        for name, delimiter in [("a.csv", ","), ("a.txt", " ")][: 1 + (A.shape[1] > 3)]:
            assert np.array_equal(matrix(as_text(A, delimiter), name).values, A)


def test_letters_over_a_matrix_name_no_pairs():
    A = np.random.default_rng(0).integers(0, 30, (15, 12))
    assert np.array_equal(matrix(as_text(["abcdefghijkl", *A])).values, A)


def _ratings(count, ordered=False):
    rng = np.random.default_rng(0)
    cells = rng.choice(40 * 60, count, replace=False)
    users, items = np.divmod(np.sort(cells) if ordered else cells, 60)
    return np.c_[1000 + users, 5000 + 7 * items, rng.integers(1, 6, (count, 2))]


GENES = "7157,1.5,2.5\n672,-2.5,-1\n1956,1,0.5\n4609,-1.5,-2\n"


@pytest.mark.parametrize(
    ("text", "option"),
    [
        (GENES, "row_names"),
        ("code,S1,S2\n" + GENES, "row_names"),
        ("sample,a,b\n5,1,0\n5,0,1\n6,1,1\n", "row_names"),
        ("16,G01,1,2\n17,G02,3,4\n21,G03,5,6\n", "row_names"),
        (as_text([k + 50, k % 3, k % 2] for k in range(12)).replace("\n", ",7\n"), "row_names"),
        ("foo,0,30,60,90,120,150\ng1,.5,.1,.2,.1,.3,.2\ng2,.5,.1,.2,.4,.3,.2\n", "header"),
        (as_text(_ratings(400)), "format"),
        (as_text(_ratings(400, ordered=True)[:20, :3]), "format"),
        ("Ann,tea,3\nAnn,milk,4\nBo,tea,1\n", "format"),
        ("Ann,tea\nAnn,milk\nBo,tea\n", "format"),
        ("Ann,10,3\nAnn,20,4\nBo,10,1\nBo,30,1\nCy,20,2\n", "format"),
        (",a,b,c\n0,Ann,tea,3\n1,Ann,milk,4\n2,Bo,tea,1\n", "format"),
        (",0,1,2,3\n" + as_text(np.c_[np.arange(400), _ratings(400)]), "format"),
        ("milk,rye bread,tea\ntea\nmilk,tea\nfigs,jam,milk,tea\n", "format"),
        ("user,item,price,size\n1,7,3,1\n1,9,5,2\n2,7,4,3\n", "columns"),
    ],
)
def test_a_strong_doubt_names_the_option_that_settles_it(text, option):
    with pytest.raises(ValueError, match=f"; `{option}="):
        matrix(text)


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        ("7157,1,2\n672,-2,-1\n1956,1,0\n", "a.csv", "`row_names=True`"),
        ("1,70,3\n1,90,5\n2,70,4\n2,90,1\n3,90,2\n", "a.csv", "list of pairs"),
        ("1 3 5 7\n1 3 6 7\n2 3 5 8\n1 4 5 7\n", "a.txt", "sets of items"),
        ("g,a,b,ok\nx,1,3,yes\ny,2,4,no\n", "a.csv", "'ok' is not read as data"),
        ("g,a,b\nx,.3,1\ny,.3,2\nTotal,.7,3\n", "a.csv", "`ignore_rows='Total'`"),
        ("id,a,b,c\n1,v,p,3\n2,v,q,4\n3,w,p,4\n", "a.csv", "only one column is data"),
        ("land,2021\nA,-2.5\nB,1.5\nC,3\n", "a.csv", "2021 on line 1 may be a heading"),
        ("Ann,tea\nann,milk\n", "a.edges", "'Ann' and 'ann'"),
        ("a,caf\u00e9\nb,cafe\u0301\n", "a.edges", "different vertices"),
        ("a,b\nb,c\n", "a.edges", "1 names stand in both"),
        ("a,x\n#ai,y\n", "a.edges", "line 2 is skipped as a comment"),
        ("1 7 900000001\n2 7 900000002\n", "a.edges", "looks like times"),
    ],
)
def test_a_weak_doubt_is_a_warning(text, name, message):
    with pytest.warns(DataWarning, match=message) as caught:
        matrix(text, name)
    assert caught[0].filename == __file__


def _visits(patients, place, rows=60):
    """Scores from 1 to 10, and at `place` the numbers of patients, some of whom come back."""
    rng = np.random.default_rng(patients)
    numbers = rng.choice(10**6, patients, replace=False) + 10**6
    scores = rng.integers(1, 11, (rows, 14))
    return np.insert(scores, place, rng.permutation(np.resize(numbers, rows)), axis=1), scores


def test_names_that_repeat_are_not_summed():
    table, scores = _visits(50, 0)
    with pytest.raises(ValueError, match="column 1 .*`row_names=True`"):
        matrix(as_text(table))
    assert np.array_equal(matrix(as_text(table), row_names=True).values, scores)
    assert np.array_equal(matrix(as_text(table), row_names=False).values, table)
    with pytest.warns(DataWarning, match="column 1 may hold the rows' names"):
        matrix(as_text(_visits(12, 0)[0]))


@pytest.mark.parametrize("place", [1, 7, 14])
@pytest.mark.parametrize("gap", [False, True])
def test_names_under_no_heading_are_doubted_in_any_place(place, gap):
    table, scores = _visits(50, place)
    cells = table.tolist()
    if gap:
        cells[0][0], scores[0, 0] = "?", 0
    with pytest.warns(DataWarning, match=f"far larger.*`ignore='{place + 1}'`"):
        matrix(as_text(cells), fill=0)
    assert np.array_equal(matrix(as_text(cells), fill=0, ignore=[place + 1]).values, scores)


def test_a_column_of_large_counts_is_data():
    counts = np.random.default_rng(0).poisson([3, 40, 900, 7, 5000, 2, 30000] * 2, (60, 14))
    counts[:, 6] *= 2
    assert np.array_equal(matrix(as_text(counts)).values, counts)


def test_a_first_column_of_merged_cells():
    text = "group,name,a,b\nfruit,fig,1,2\n,pear,3,4\n,plum,5,6\nveg,leek,7,8\n,kale,9,1\n"
    values, labels, notes = matrix(text)
    assert values.tolist() == [[1, 2], [3, 4], [5, 6], [7, 8], [9, 1]]
    assert labels == (("fig", "pear", "plum", "leek", "kale"), ("a", "b"))
    assert "columns left out: 'group'" in notes


def test_empty_columns_do_not_hide_the_header():
    values, labels, _ = matrix("name,a,,,b\nfig,1,,,2\npear,3,,,4\nplum,5,,,6\n")
    assert values.tolist() == [[1, 2], [3, 4], [5, 6]]
    assert labels == (("fig", "pear", "plum"), ("a", "b"))


def test_an_empty_column_never_names_the_rows():
    values, labels, _ = matrix("a,,b,name\n1,,2,fig\n3,,4,pear\n5,,6,plum\n")
    assert (values.tolist(), labels[0]) == ([[1, 2], [3, 4], [5, 6]], ("fig", "pear", "plum"))


def test_what_we_write_is_never_doubted(tmp_path):
    sets = np.sort(np.argsort(np.random.default_rng(0).random((30, 9)))[:, :5])
    genes = np.loadtxt(io.StringIO(GENES), delimiter=",")
    visits = _visits(50, 0)[0], _visits(50, 3)[0], _visits(50, 3)[0] + 0.5 * (np.arange(15) != 3)
    for A in (_ratings(400), _ratings(30)[:, :2] % 50, genes, genes.T, sets, *visits):
        for labels in (None, ([f"r{k // 2}{k % 2}" for k in range(len(A))], range(A.shape[1]))):
            bbqp.write(bbqp.Problem(A, labels=labels), tmp_path / "A.csv")
            assert np.array_equal(bbqp.read(tmp_path / "A.csv").Q, A)


@pytest.mark.parametrize(
    "text",
    [
        "user,item,rating\nAnn,tea,3\nAnn,milk,5\nBo,tea,4\n",
        "rating,when,user,item\n3,2020-01-01,Ann,tea\n5,2020-01-02,Ann,milk\n4,2020-01-02,Bo,tea\n",
        ",person,drink,count\n0,Ann,tea,3\n1,Ann,milk,5\n2,Bo,tea,4\n",
        '"user","item","rating"\n"1","Ann","tea",3\n"2","Ann","milk",5\n"3","Bo","tea",4\n',
        "Survey,,,\n,User-ID,ItemId,Score\n,Ann,tea,3\n,Ann,milk,5\n,Bo,tea,4\n",
        "who,,what\nuser,item,rating\n,,(stars)\nAnn,tea,3\nAnn,milk,5\nBo,tea,4\n",
        "user,item,rating,day\nAnn,tea,3,1 May 99\nAnn,milk,5,2 May 99\nBo,tea,4,9 May 99\n",
        "source;target;weight;\nAnn;tea;3,0;\nAnn;milk;5,0;\nBo;tea;4,0;\n",
    ],
)
def test_a_header_settles_a_list(text):
    values, labels, _ = matrix(text)
    assert (values.toarray().tolist(), labels) == (
        [[3, 5], [4, 0]],
        (("Ann", "Bo"), ("tea", "milk")),
    )


@pytest.mark.parametrize(
    "text",
    [
        "2 2 3\n1 7\n1 9\n2 7\n",
        "4\n3\n1 7\n1 9\n2 7\n",
        "3\n1 7\n1 9\n2 7\n",
        "4 3\n1 7 1\n1 9 1\n2 7 1\n",
        "1 7 {}\n1 9 {'colour': 'dark red'}\n2 7 {}\n",
        "1,7,{'weight': np.float64(1.0), 'a': 2}\n1,9,{}\n2,7,{'weight': 1}\n",
        "1 7 likes\n1 9 owns\n2 7 likes\n",
        "1::7::1::900000001\n1::9::1::900000002\n2::7::1::900000003\n",
    ],
)
def test_what_stands_around_the_pairs(text):
    values, labels, _ = matrix(text, "a.edges")
    assert (values.toarray().tolist(), labels) == ([[1, 1], [1, 0]], ((1, 2), (7, 9)))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("2 2 4\n1 7\n1 9\n2 7\n", {}, "line 1.*counts, but 3 edges follow"),
        ("3 2 5\n1 7 1\n1 9 1\n2 7 1\n2 9 1\n3 9 1\n", {}, "`header=True`"),
        ("a,x,1\nb,y,one\nc,z,2\n", {}, "line 2: 'one'"),
        ("a,x\nb,y\n", {"columns": (0, 1)}, "numbered 1 to 2"),
        ("user,item\nb,y\n", {"columns": "user,thing"}, "named 'user', 'item'"),
        ("a,x\nb,y\n", {"columns": "1"}, "two columns"),
        ("a,x\nb,y\n", {"sheet": 1}, "`sheet` does not apply"),
    ],
)
def test_faults_of_a_list(text, options, message):
    with pytest.raises(ValueError, match=message):
        matrix(text, "a.edges", **options)


@pytest.mark.parametrize(
    ("text", "left_out"),
    [
        ("gene,note,S1,S2\ng1,first,1,2\ng2,,3,4\n", "'note'"),
        ("S1,gene,S2,class\n1,g1,2,ill\n3,g2,4,ill\n", "'class'"),
        ("gene,entrez_id,S1,S2\ng1,7157,1,2\ng2,672,3,4\n", "'entrez_id'"),
        (",gene,S1,S2\n0,g1,1,2\n1,g2,3,4\n", "1"),
        ("# by a tool\n#OTU ID\tS1\tS2\ttaxonomy\ng1\t1\t2\ta; b\ng2\t3\t4\ta; c\n", "'taxonomy'"),
        ("#1.3\n2\t2\t1\t1\nid\tn\tS1\tS2\ndose\tna\t5\t6\ng1\t7\t1\t2\ng2\t8\t3\t4\n", "'n'"),
        ("^DATASET = 1\n#S1 = a\n!dataset_table_begin\nID_REF\tIDENTIFIER\tS1\tS2\ng1\t7\t1\t2\n"
         "g2\t8\t3\t4\n!dataset_table_end\n", "'IDENTIFIER'"),
    ],
)  # fmt: skip
def test_columns_of_names_and_notes_in_any_place(text, left_out):
    values, labels, notes = matrix(text)
    assert (values.tolist(), labels) == ([[1, 2], [3, 4]], (("g1", "g2"), ("S1", "S2")))
    assert f"columns left out: {left_out}" in notes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("g,a,b\nx,1,2\ny,oops,4\nz,5,6\n", "line 3: 'oops'"),
        ("g,a,b\nx,1,2\ny,oops,4\n", "line 3: 'oops'"),
        ("g,a,,b\nx,1,,2\ny,3,,4\nend\n", "line 4: it has 1 cells"),
        ("g,a\nx,oops\ny,1\nz,2\n", "line 2: 'oops'"),
        ("g,a,b\nx,oops,NA\ny,1,2\nz,2,3\n", "line 2: 'oops'"),
        ("userId,movieId,rating\nno.,no.,stars\n1,7,3\n1,9,5\n2,7,4\n", "line 2: 'stars'"),
        ("g,a,b\nx,1,5%\ny,2,6%\n", "line 2: '5%'"),
        ("g,a,b\nx,1,1.5 kg\ny,2,3 kg\n", "line 2: '1.5 kg'"),
        ("#1.2\n3\t1\nName\tDescription\tS1\ng1\ta\t1\n", "line 2: it says 3 x 1, but 1 x 1"),
        ('!Series_title\t"a"\n!series_matrix_table_begin\nID\tS1\ng1\t1\n', "cut short"),
        ('g,a\n"x,1\ny,2\n"z,3\n', "line 2: a quote"),
    ],
)
def test_bad_cells_are_errors(text, message):
    with pytest.raises(ValueError, match=message):
        matrix(text)


@pytest.mark.parametrize(
    "header", ["gene_id,a,b\n,-,-\n", "gene_id,a,b\n,kg,m\n", ",ill,ill\ngene_id,a,b\n[-],[m],\n"]
)
def test_units_and_groups_are_not_the_names(header):
    values, labels, _ = matrix(header + "71,1,2\n90,3,4\n")
    assert (values.tolist(), labels) == ([[1, 2], [3, 4]], ((71, 90), ("a", "b")))


@pytest.mark.parametrize("top", ["g,a,b\nx,NA,NA\n", "g,a,b\nx,,\n", "Title,,\nx,NA,NA\n"])
def test_a_first_row_of_missing_cells_is_data(top):
    values, labels, _ = matrix(top + "y,1,2\nz,3,4\n", missing=True)
    assert labels[0] == ("x", "y", "z") and np.isnan(values[0]).all()


def test_names_that_are_mostly_numbers():
    values, labels, _ = matrix("User-ID;ISBN;Book-Rating\n7;0345;3\n7;104X;5\n9;0345;4\n")
    assert (values.toarray().tolist(), labels) == ([[3, 5], [4, 0]], ((7, 9), ("0345", "104X")))


def test_a_header_of_several_lines():
    text = "node,1,1,2\nside,left,right,top\n,,,\n0,1.5,2,3\n1,4,5,6\n"
    with pytest.raises(ValueError, match="line 2: .*`header=True` skips"):
        matrix(text)
    values, labels, _ = matrix(text, header=True, row_names=True)
    assert (values.tolist(), labels[1]) == ([[1.5, 2, 3], [4, 5, 6]], ("left", "right", "top"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_a_large_file_is_judged_by_its_head(monkeypatch, encoding, end):
    monkeypatch.setattr(bbqp.io.source, "HEAD", 400)
    pairs = _ratings(200)[:, :3]
    text = ("user,item,rating\n" + as_text(pairs) + "Zo\u00eb,1,9\n").replace("\n", end)
    values, labels, _ = matrix(text.encode(encoding))
    assert (values.sum(), labels[0][-1]) == (pairs[:, 2].sum() + 9, "Zo\u00eb")


def test_transactions():
    values, labels, _ = matrix("whole milk,tea\n\ntea\nrye bread,tea,tea\n", format="transactions")
    assert labels == ((0, 1, 2), ("whole milk", "tea", "rye bread"))
    assert oracles.dense(values).tolist() == [[1, 1, 0], [0, 1, 0], [0, 1, 1]]
    assert bbqp.read(INPUTS / "ragged.dat").shape == (4, 7)


def test_public_matrices_raise_no_doubt(data):
    for path in [*data.glob("binary/*"), *data.glob("bell/*")]:
        with warnings.catch_warnings(action="error"):
            assert bbqp.read_matrix(path, missing=True).labels is None
