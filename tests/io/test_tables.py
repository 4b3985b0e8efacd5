"""A table gives the same answer however it was saved, or a message with the line."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest

import bbqp

Q = [[1.5, -2, 1300], [-4, 0.00021, 6]]
PLAIN = "1.5,-2,1300\n-4,0.00021,6\n"
NAMED = "name,tea,café,milk\nAnn,1.5,-2,1300\nBo,-4,0.00021,6\n"
NAMES = ("Ann", "Bo"), ("tea", "café", "milk")


def read(data, format="table", **options):
    return bbqp.read(
        io.BytesIO(data.encode() if isinstance(data, str) else data), format, **options
    )


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text,
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.encode("utf-32"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace("\n", "\r"),
        lambda text: text.replace("\n", "\n\n,,,\n"[: 4 + ("name" in text)] + "\n"),
        lambda text: text.replace("\n", ",\n"),
        lambda text: text.replace("\n", "\n# a remark\n"),
        lambda text: text.rstrip(),
        lambda text: text.replace(",", "\t"),
        lambda text: text.replace(",", "   "),
        lambda text: text.replace(",", " , "),
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: "sep=;\n" + text.replace(",", ";").replace(".", ",").replace("1300", "1.300"),
        lambda text: text.replace("1300", '"1,300"'),
        lambda text: '"' + text.replace(",", '","').replace("\n", '"\n"')[:-1],
        lambda text: text.replace("-", "\u2212"),
        lambda text: text.replace("0.00021", "2.1e-04").replace("-2", "-2.").replace("6", "+6"),
        lambda text: "Drinks in 2024\n\n" + text,
        lambda text: "Drinks in 2024,,\n" + text,
    ],
)
@pytest.mark.parametrize(("text", "labels"), [(PLAIN, None), (NAMED, NAMES)])
def test_ways_of_saving(save, text, labels):
    p = read(save(text))
    assert (p.Q.tolist(), p.labels) == (Q, labels)


@pytest.mark.parametrize("index", [None, ["007", "7"]])
@pytest.mark.parametrize("columns", [None, ["x10", "x2", "a, b"]])
def test_what_pandas_writes(index, columns):
    frame = pd.DataFrame(Q, index, columns)
    p = read(frame.to_csv())
    assert (p.Q.tolist(), p.labels) == (Q, (tuple(frame.index), tuple(frame.columns)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2,3\n4,5\n6,7,8\n", "line 2: it has 2 cells"),
        ("1,2,3\n4,,6\n", "line 2: a number is missing"),
        ("1,2,3\n4,five,6\n", "line 2: 'five' is not"),
        ("1,2,3\n4,nan,6\n", "line 2"),
        ("1,2,3\n4,1e999,6\n", "line 2"),
        ("1,2,3\n#DIV/0!,5,6\n7,8,9\n", "line 2"),
        ("1,2,3\n4,5,6\nend\n", "line 3"),
        ("1,2,3\n4,5,99999999999999999999\n", "line 2.*limit"),
        ('1,2,3\n4,"5,6\n', "line 2: a quote"),
        ("1.234;2\n3;4\n", "line 1.*`decimal=','`"),
        ("2021,2022,2023\n1,2,3\n", "line 1.*`header=True`"),
        ("a,é\n1,2\n".encode() + b"\xff,4\n", "line 3.*utf-8"),
        ("", "no numbers"),
        (b"PK\x03\x04\x14\x00", "damaged zip"),
    ],
)
def test_refusals_name_the_line(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_options_settle_what_a_file_leaves_open():
    assert read("1.234;2\n", decimal=",").Q.tolist() == [[1234, 2]]
    assert read("1.234;2\n", decimal=".").Q.tolist() == [[1.234, 2]]
    assert read("2021,2022\n1,2\n", header=True).labels[1] == (2021, 2022)
    assert read("2021,2022\n1,2\n", header=False).shape == (2, 2)
    assert read("7,1\n9,2\n", row_names=True).labels[0] == (7, 9)
    assert read("да,нет\n1,2\n".encode("cp1251"), encoding="cp1251").labels[1] == ("да", "нет")
    with pytest.raises(TypeError, match="'headers' is not a reading option.*header"):
        read("1", headers=True)


def test_an_open_text_file_is_not_decoded_twice(tmp_path):
    (path := tmp_path / "a.csv").write_text("да,нет\n1,2\n", "cp1251")
    with open(path, encoding="cp1251") as file:
        assert bbqp.read(file, encoding="cp1251").labels[1] == ("да", "нет")


def test_no_digit_is_lost():
    assert read(f"{2**59 + 1},1.0\n").Q[0, 0] == 2**59 + 1
    assert read(f"{2**59 + 1},1\n").Q[0, 0] == 2**59 + 1
    values = np.random.default_rng(0).normal(size=(30, 40)) * 10.0 ** np.arange(-200, 200, 10)
    text = "\n".join(" ".join(map(repr, row)) for row in values.tolist())
    assert np.array_equal(read(text).Q, values)


def test_short_decimals_are_rounded_as_python_rounds_them():
    rng = np.random.default_rng(0)
    cells = []
    for length, point in np.ndindex(19, 20):
        for digits in [
            "9" * length,
            *("".join(map(str, rng.integers(0, 10, length))) for _ in "1234"),
        ]:
            cells += [f"{sign}{digits[:point]}.{digits[point:]}" for sign in ("", "-") if digits]
    assert read("\n".join(cells)).Q[:, 0].tolist() == list(map(float, cells))


def test_many_titles_do_not_make_commas_decimal():
    assert read("@relation x\n@attribute a\n@attribute b\n@data\n1,2\n3,4\n").shape == (2, 2)


def test_the_fast_path_for_named_tables_changes_nothing(monkeypatch):
    rng = np.random.default_rng(0)
    odd = [
        "",
        "7",
        "NA",
        '"a"',
        '"a,b"',
        "#x",
        "id",
        "Total",
        "1.5",
        " b ",
        "'=x",
        "é",
        "x y",
        "5%",
    ]

    def outcome(text, large):
        monkeypatch.setattr(bbqp.io.table, "LARGE", large)
        try:
            with warnings.catch_warnings(action="ignore"):
                values, labels, notes = bbqp.read_matrix(io.StringIO(text), "table")
        except ValueError as error:
            return str(error)
        return values.tolist(), labels, sorted(notes)

    for _ in range(300):
        cells = [["gene", *"abc"], *([f"g{k}", *rng.integers(-9, 99, 3)] for k in range(4))]
        for _ in range(rng.integers(3)):
            cells[rng.integers(5)][rng.choice([0, 0, 1, 3])] = rng.choice(odd)
        delimiter = str(rng.choice([",", "\t"]))
        text = "\n".join(delimiter.join(map(str, row)) for row in cells)
        assert outcome(text, 0) == outcome(text, 10**9), text


def test_it_says_what_it_read():
    found = bbqp.read_matrix(io.StringIO("Drinks\n" + NAMED.replace("-4", "NA")), missing=True)
    assert np.isnan(found.values[1, 0]) and found.labels == NAMES
    assert {"title skipped on line 1", "column names on line 2"} <= set(found.notes)
