"""Each command gets the reading that it needs, or advice that leads to it."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest

import bbqp
from bbqp.cli import main
from bbqp.io.reading import open_source
from bbqp.io.splitting import peek
from tests.io.test_recognition import INPUTS, as_text, matrix

HELD = np.array([[1, 1, 1, 0], [1, 1, 0, 0], [0, 0, 1, 1], [1, 1, 1, 1]])
USERS, RIGHTS = ["Anke", "Bodo", "Cora", "Dirk"], ["Post", "Wiki", "Bau", "Kasse"]


@pytest.fixture
def run(capsys, monkeypatch):
    """The value or rank that a command line gives, and its warnings or error."""
    monkeypatch.chdir(INPUTS)

    def run(line):
        code = main([*shlex.split(line), "--json", "-q"])
        out, err = capsys.readouterr()
        fields = {} if code else json.loads(out)
        return fields.get("rank", fields.get("value")), err

    return run


def first_advice(message):
    return re.search(r"; ((?:--[a-z-]+(?: (?:'[^']*'|(?!--|reads|takes)\S+))? )+)", message)[1]


@pytest.mark.parametrize(
    ("line", "value"),
    [
        ("complete-block records_as_pairs.csv", 9),
        ("complete-block codes_with_digits.csv", 6),
        ("complete-block dot_missing.csv", 8),
        ("boolean-rank ones_and_blanks.csv", 3),
        ("boolean-rank x_marks.csv", 3),
        ("max-biclique x_marks.csv", 6),
        ("boolean-rank user_lines.rmp", 3),
        ("local-bound bell_ruled.txt --notation collins-gisin", 0),
        ("max-biclique table.arff", 6),
    ],
)
def test_files_that_need_no_flag(run, line, value):
    assert run(line) == (value, "")


@pytest.mark.parametrize(
    ("line", "cause", "value"),
    [
        ("boolean-rank granted_no.csv", "'granted' is taken to say", 2),
        ("boolean-rank joined_groups.csv", "several names", 2),
        ("max-submatrix gene_length.txt --threshold 10", "'Length' are each far larger", 83),
        ("max-submatrix htseq.tsv --threshold 10", "'__no_feature' is far larger", 83),
        ("max-biclique mothur.shared --unweighted", "'numOtus' is constant", 6),
        ("max-submatrix total_first.csv --threshold 5", "'Total' is the sum", 7),
        ("max-submatrix subtotals.csv --threshold 5", "'South Total' are each the sum", 10),
        ("max-submatrix pivot_years.csv --threshold 5", "'Grand Total' is the sum", 7),
        ("local-bound bell_terms.csv", "list of pairs", 2),
    ],
)
def test_the_advice_gives_the_right_value_and_ends_all_doubt(run, line, cause, value):
    _, told = run(line)
    assert cause in told
    assert run(f"{line} {first_advice(told)}") == (value, "")


@pytest.mark.parametrize(
    ("line", "format"),
    [
        ("max-biclique graph.clq", "DIMACS"),
        ("max-biclique two_mode.net", "Pajek"),
        ("boolean-rank context.cxt", "Burmeister"),
        ("max-submatrix sparse.svm", "SVMlight"),
        ("solve orlib.txt --format biqmac --maximize", "OR-Library"),
        ("solve orlib.txt", "OR-Library"),
    ],
)
def test_a_format_that_is_not_read_is_named(run, line, format):
    value, told = run(line)
    assert value is None and format in told


MARKS = [
    ("1", ""), ("1", "NA"), ("X", ""), ("x", "-"), ("Y", "N"), ("Yes", "No"), ("TRUE", "FALSE"),
    ("✔️", ""), ("✓", "✗"), ("○", "×"), ("Ja", "Nein"), ("O", "N"), ("да", "нет"), ("是", "否"),
    ("ndiyo", ""), ("Allow", "Deny"),
]  # fmt: skip


def marked(yes, no):
    return pd.DataFrame(np.where(HELD, yes, no), pd.Index(USERS, name="Name"), RIGHTS)


@pytest.mark.parametrize(("yes", "no"), MARKS)
def test_marks_in_files_and_frames(yes, no):
    table = marked(yes, no)
    for text in (table.to_csv(), "Rechte\n\n" + table.to_csv(sep=";")):
        values, labels, _ = matrix(text, task="relation")
        assert (values.tolist(), labels) == (HELD.tolist(), (tuple(USERS), tuple(RIGHTS)))
    assert np.array_equal(matrix(as_text(table.values), task="relation").values, HELD)
    for frame in (table, table.reset_index()):
        frame = frame.replace({"NA": None})
        assert bbqp.boolean_rank(frame).rank == 3
        assert bbqp.max_biclique(frame).block(frame).size >= 6


def test_a_blank_is_unknown_beside_zeros():
    text = "user,a,b\np,1,\nq,0,1\n"
    assert np.isnan(matrix(text, task="relation", missing=True).values[0, 1])
    with pytest.raises(ValueError, match="line 2: a number is missing"):
        matrix(text, task="relation")
    ones = pd.DataFrame(np.where(HELD, 1, np.nan))
    assert bbqp.boolean_rank(ones).rank == 3
    assert bbqp.boolean_rank(matrix(ones.to_csv(), missing=True)).rank == 3


def test_marks_of_unknown_meaning_are_not_guessed():
    table = marked("ndiyo", "hapana")
    for source in (table, INPUTS / "x_marks.csv"):
        with pytest.raises(ValueError, match="no cell holds"):
            bbqp.read_matrix(source, present="maybe")
    with pytest.raises(ValueError, match="`present='ndiyo'`"):
        matrix(table.to_csv(), task="relation")
    assert np.array_equal(matrix(table.to_csv(), present="ndiyo").values, HELD)
    assert np.array_equal(bbqp.read_matrix(table, present="ndiyo").values, HELD)


def _pairs(yes, no):
    cells = np.ndenumerate(np.where(HELD, yes, no))
    return "Kennung;Recht;Stand\n" + as_text([(USERS[i], RIGHTS[j], c) for (i, j), c in cells], ";")


@pytest.mark.parametrize(
    "text",
    [
        _pairs("ja", "nein"),
        _pairs("aktiv", "gesperrt"),
        "Kennung,Gruppen\n"
        + as_text((u, "|".join(np.compress(h, RIGHTS))) for u, h in zip(USERS, HELD, strict=True)),
        as_text(([u, *np.compress(h, RIGHTS)] for u, h in zip(USERS, HELD, strict=True)), "\t"),
    ],
)
def test_advice_on_lists_in_another_language(run, tmp_path, text):
    (path := tmp_path / "rechte.txt").write_text(text)
    line = f"boolean-rank {path}"
    for _ in range(2):
        line += f" {first_advice(told)}" if "; --" in (told := run(line)[1]) else ""
    assert run(line)[0] == 3


def test_a_flag_that_does_not_work_is_not_offered():
    with pytest.raises(ValueError, match="look alike") as caught:
        matrix("3 2\n1 2 1\n2 3 -1\n", "graph.txt")
    assert "gset" in str(caught.value) and "ising" not in str(caught.value)


def test_a_table_of_measurements_is_no_list_for_one_heading():
    cars = pd.DataFrame({"make": list("aabbc"), "land": list("pqpqq"), "weight": [9, 8, 7, 9, 6]})
    cars["power"] = [4, 5, 3, 6, 2]
    assert matrix(cars.to_csv(index=False), format="table").values.shape == (5, 2)
    assert matrix(cars.to_csv(index=False), task="records").values.shape == (5, 4)


@pytest.mark.parametrize("gap", ["", ".", "..", "-", "#DIV/0!", "#WERT!", "NA"])
def test_records_with_gaps_notes_and_text_first(gap):
    text = f"Name;Ort;Wert\nAnke;Ulm;{gap}\nBodo;;2,5\nCora;Hof;3\nDirk;Ulm;4\n\nQuelle: Amt\n"
    table = matrix(text, task="records")
    assert table.labels == (tuple(USERS), ("Ort", "Wert"))
    assert bbqp.complete_block(table, n_cols=2).block(table).values.tolist() == [
        ["Hof", "3"],
        ["Ulm", "4"],
    ]


def test_a_word_among_numbers_may_be_a_gap():
    text = "Name,Wert\nAnke,k.A.\nBodo,2\nCora,3\nDirk,4\n"
    with pytest.warns(bbqp.DataWarning, match="`na='k.A.'`"):
        matrix(text, task="records")
    assert bbqp.complete_block(matrix(text, task="records", na="k.A.")).value == 3


@pytest.mark.parametrize(
    "text",
    ["1 2\n3 4 5 6\n7 8 9 1\n2 3 5 4\n".replace("1 2", "a 1 2", 1), "1,2,3\n#4,5,6\n7,9,8\n"],
)
def test_a_skipped_line_of_numbers_is_reported(text):
    with pytest.warns(bbqp.DataWarning, match="line [12] holds .*numbers, but is skipped"):
        matrix(text, format="table")


def test_fractions_are_kept_exact():
    for text, name in [("1/3 -2/7\n0.1 2\n", "a.txt"), ('[["1/3", "-2/7"], [0.1, 2]]', "a.json")]:
        table = matrix(text, name)
        assert table.values.tolist() == [[1 / 3, -2 / 7], [0.1, 2]]
        assert list(map(str, table.fractions.flat)) == ["1/3", "-2/7", "1/10", "2"]
    assert matrix("day,a\n1/3,2\n2/3,4\n").fractions is None


@pytest.mark.parametrize("odd", ["(x)", "maybe"])
def test_a_stray_word_among_marks_does_not_drop_its_column(odd):
    with pytest.raises(ValueError, match="meaning is not known"):
        matrix(f"u,a,b,c\nA,x,no,\nB,no,{odd},x\nC,,no,x\n", task="relation")


def test_a_stray_zero_among_ones_and_blanks_is_reported():
    cells = np.where(np.random.default_rng(0).random((12, 12)) < 0.5, 1, np.nan)
    cells[3, 3] = 0
    with pytest.warns(bbqp.DataWarning, match="only because 1 are 0; `fill=0`"):
        matrix(pd.DataFrame(cells).to_csv(), task="relation", missing=True)


def test_prose_in_the_cells_does_not_hide_the_delimiter():
    text = "who,what,when\n" + "Ann,a talk in 2020,May\n" * 8 + "Bo,a speech\t12,\n"
    assert matrix(text, task="records").values.shape == (9, 3)


def test_a_line_of_missing_marks_is_a_row():
    values = matrix("x,NA,x\nNA,NA,NA\nx,x,NA\nNA,x,x\n", task="relation").values
    assert values.sum(1).tolist() == [2, 0, 2, 2]


def held(yes, no):
    return pd.DataFrame(np.where(HELD, yes, no), USERS, RIGHTS)


@pytest.mark.parametrize("marks", ["●○", "■□", "○×"])
def test_a_hollow_mark_is_absent_beside_a_filled_one(marks):
    assert bbqp.read_matrix(held(*marks), task="relation").values.tolist() == HELD.tolist()


@pytest.mark.parametrize(("yes", "no"), [("1", "0"), ("x", "")])
@pytest.mark.parametrize("turned", [False, True])
def test_a_count_of_marks_is_named(run, tmp_path, yes, no, turned):
    table = held(yes, no).assign(Anzahl=HELD.sum(1))
    (table.T if turned else table).to_csv(path := tmp_path / "counted.csv")
    _, warning = run(f"max-biclique {path}")
    assert "'Anzahl' is the sum of others" in warning
    assert run(f"max-biclique {path} {'--ignore-rows' if turned else '--ignore'} Anzahl") == (6, "")


@pytest.mark.parametrize("separator", ["/", "、", "\n"])
def test_other_separators_of_names_are_offered(run, tmp_path, separator):
    groups = [separator.join(np.compress(row, RIGHTS)) for row in HELD]
    pd.DataFrame({"user": USERS, "role": groups}).to_csv(path := tmp_path / "a.edges", index=False)
    advice = first_advice(run(f"boolean-rank {path}")[1])
    assert run(f"boolean-rank {path} {advice}") == (3, "")


def test_one_option_names_every_code_for_a_missing_cell(run, tmp_path):
    (path := tmp_path / "a.csv").write_text("name,u,v\nA,31,.a\nB,45,21\nC,.b,19\nD,52,7\n")
    for given in ("", "--na .a"):
        advice = first_advice(run(f"complete-block {path} {given}")[1])
        assert run(f"complete-block {path} {advice}") == (4, "")


def test_lines_of_many_lengths_are_not_offered_as_pairs(run, tmp_path):
    (path := tmp_path / "a.csv").write_text("u0,p0,p1,p2\nu1,p0,p1\nu2,p2,p3\nu3,p0,p1,p2,p3\n")
    _, error = run(f"boolean-rank {path}")
    assert "--format transactions --row-names" in error
    assert "edges" not in error


@pytest.mark.parametrize(
    "text",
    [
        "   │ −1  0\n───┼──────\n−1 │  1  1\n 0 │  1 −1\n",
        " & -1 & 0 \\\\ \\hline\n-1 & 1 & 1 \\\\\n0 & 1 & -1\n",
    ],
)
def test_bell_tables_as_papers_set_them(run, tmp_path, text):
    (path := tmp_path / "a.txt").write_bytes(text.encode())
    assert run(f"local-bound {path} --notation collins-gisin") == (0, "")


def test_bell_terms_in_any_order_of_columns_are_doubted(run, tmp_path):
    game = [(a, b, x, y, int(a ^ b == x * y)) for a, b, x, y in np.ndindex(2, 2, 2, 2)]
    for terms in (game, [(1, 0, 0), (1, 0, 1), (1, 1, 0), (-1, 1, 1)]):
        np.savetxt(path := tmp_path / "a.csv", terms, "%d", ",")
        assert "a list of terms" in run(f"local-bound {path}")[1]


def test_fractions_in_a_sheet_and_in_flags(capsys, tmp_path):
    pytest.importorskip("openpyxl")
    thirds = pd.DataFrame([["1/3", "1/3"], ["1/3", "-1/3"]])
    thirds.to_excel(path := tmp_path / "a.xlsx", header=False, index=False)
    for flag, status in (("--cutoff=2/3", "optimal"), ("--cutoff=7/10", "cutoff")):
        assert main(["local-bound", str(path), flag, "--json"]) == 0
        fields = json.loads(capsys.readouterr().out)
        assert (fields["fraction"], fields["status"]) == ("2/3", status)


@pytest.mark.parametrize("names", [["2009/10", "2010/11", "2011/12"], ["1/15", "2/15", "3/15"]])
def test_seasons_and_dates_are_names_and_not_fractions(tmp_path, names):
    table = pd.DataFrame([[3, -1, 4], [-1, 5, -9], [2, 6, -5]], names, names)
    table.to_csv(path := tmp_path / "a.csv")
    assert bbqp.read_matrix(path).labels == (tuple(names), tuple(names))
    table.to_csv(path, header=False)
    assert bbqp.read_matrix(path).values.tolist() == table.to_numpy().tolist()


def test_a_status_of_several_words_is_not_dropped_in_silence(run, tmp_path):
    words = iter(["revoked", "expired", "pending", "revoked", "expired"])
    rows = [
        (USERS[i], RIGHTS[j], "active" if HELD[i, j] else next(words)) for i, j in np.ndindex(4, 4)
    ]
    table = pd.DataFrame(rows, columns=["user", "permission", "status"])
    table.to_csv(path := tmp_path / "a.csv", index=False)
    assert run(f"boolean-rank {path} {first_advice(run(f'boolean-rank {path}')[1])}") == (3, "")


@pytest.mark.parametrize(
    ("text", "name"),
    [("+1 1:3 2:4\n-1\n1 3:2\n", "SVMlight"), ("2\n3 1\n1 1 2.5\n2 1\n1 1 4\n", "OR-Library")],
)
def test_foreign_files_with_empty_rows_or_floats_are_named(run, tmp_path, text, name):
    (path := tmp_path / "a.txt").write_text(text)
    assert name in run(f"solve {path}")[1]


def test_frames_get_the_reading_that_their_files_get():
    dotted = pd.read_csv(INPUTS / "dot_missing.csv", index_col=0)
    assert bbqp.complete_block(dotted).value == 8
    assert bbqp.complete_block(pd.DataFrame({"sign": ["-", "plus"], "n": ["-1", "2"]})).value == 4
    with pytest.warns(bbqp.DataWarning, match="a list of terms"):
        bbqp.local_bound(pd.read_csv(INPUTS / "bell_terms.csv"))
    with pytest.raises(ValueError, match="its fractions are text"):
        bbqp.local_bound(pd.DataFrame([["1/3", "1/3"], ["1/3", "-1/3"]]))


def test_paths_are_single_names():
    paths = ["/srv", "/srv/mail", "/srv/wiki", "/srv/mail/wiki"]
    pairs = pd.DataFrame({"user": USERS * 2, "permission": paths + paths[::-1]})
    assert bbqp.read_matrix(pairs).labels[1] == tuple(paths)


def test_spaces_within_names_do_not_outweigh_regular_commas(tmp_path):
    names = ["Ann van der Dam", "Al Roe", *["Bo B Lee", "Di D Fox"] * 5]
    lines = [f"open,town,{name},{k * k % 7},{k % 5 - 2}\n" for k, name in enumerate(names)]
    (path := tmp_path / "a.csv").write_text("state,place,full name,u,v\n" + "".join(lines))
    assert peek(open_source(path), 20).delimiter == ","
