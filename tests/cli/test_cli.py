import csv
import io
import json
import os
import pty
import re
import shutil
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bbqp
from bbqp.cli import main, report
from tests import oracles
from tests.io.test_recognition import INPUTS

COMMAND = [sys.executable, "-m", "bbqp"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "q.csv").write_text("name,=SUM(A1),b\nx,3,-2\ny,-1,5\n")
    return tmp_path


@pytest.fixture
def printed(capsys):
    def run(line):
        assert main([*line.split(), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def test_json_has_the_results_fields(printed):
    fields = printed("solve q.csv --keep 2 --seed 0 --time-limit 60 --workers 2 --method exact")
    assert (fields["value"], fields["bound"], fields["gap"], fields["optimal"]) == (5, 5, 0, True)
    assert fields["solutions"][0] == {name: fields[name] for name in ("x", "y", "value")}
    assert fields["history"][-1][1] == 5 and fields["status"] == "optimal" and fields["elapsed"] > 0


@pytest.mark.parametrize(
    ("line", "value"),
    [
        ("solve q.csv --minimize", -2),
        ("cut-norm q.csv", 5),
        ("max-submatrix q.csv", 5),
        ("max-biclique q.csv", 5),
        ("max-cut q.csv", 8),
        ("local-bound q.csv", 11),
    ],
)
def test_applications(printed, line, value):
    assert printed(line)["value"] == value


def test_factorize(printed, folder):
    (folder / "h.csv").write_text("1,0,0,1\n0,1,nan,0\n")
    (folder / "w.csv").write_text("1,1,1,1\n9,9,9,9\n")
    assert printed("factorize h.csv")["error"] == 1
    assert printed("factorize h.csv --weights w.csv")["error"] == 2
    assert printed("factorize h.csv --rank 2 -o out.csv --plot h.png")["error"] == 0
    assert len((folder / "out.csv").read_text().splitlines()) == 7


def test_linear_terms_follow_their_names(printed, folder):
    (folder / "c.csv").write_text("y,-100\nx,1\n")
    (folder / "d.txt").write_text("0 1\n")
    fields = printed("solve q.csv --c c.csv --d d.txt")
    assert (fields["value"], fields["row_labels"], fields["col_labels"]) == (4, ["x"], ["=SUM(A1)"])


def test_text_goes_to_stdout_and_what_was_read_to_stderr(capsys):
    assert main(["solve", "q.csv", "--minimize"]) == 0
    out, err = capsys.readouterr()
    assert out.startswith("value   -2\n") and "rows    x\ncols    b\n" in out
    assert "2 x 2" in err and "x, y" in err


def test_a_saved_label_is_no_formula(folder):
    assert main(["solve", "q.csv", "--output", "out.csv"]) == 0
    rows = list(csv.DictReader((folder / "out.csv").read_text().splitlines()))
    assert [row["label"] for row in rows] == ["x", "y", "'=SUM(A1)", "b"]


def test_generate_convert_and_info(printed):
    assert main(["generate", "random", "5", "7", "--seed", "1", "-o", "p.npz"]) == 0
    assert main(["convert", "p.npz", "p.qubo"]) == 0
    p, fields = bbqp.generate("random", 5, 7, rng=1), printed("info p.npz")
    assert (fields["shape"], fields["average"], fields["rxoy"]) == (
        [5, 7],
        p.average(),
        bbqp.rxoy(p).value,
    )
    assert printed("solve p.qubo")["value"] == oracles.optimum(p) <= fields["bound"]


def test_nan_as_a_label_is_valid_json(capsys):
    bbqp.write(bbqp.Problem([[1]], labels=([float("nan")], ["a"])), "p.json")
    for command in ("solve", "info"):
        assert main([command, "p.json", "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["labels"] == [[None], ["a"]]


def test_bell_notations(printed, folder):
    (folder / "ch.csv").write_text(",-1,0\n-1,1,1\n0,1,-1\n")
    fields = printed("local-bound ch.csv --notation collins-gisin")
    assert fields["value"] == 0 and len(fields["a"]) == 2 and set(fields["a"]) <= {0, 1}
    wins, losses = [[1, 1], [1, 0]], [[0, 0], [0, 1]]
    (folder / "game.json").write_text(json.dumps([[wins, losses], [losses, wins]]))
    assert printed("local-bound game.json --notation probabilities")["value"] == 3


def test_bell_outcomes_parties_and_fractions(printed, folder):
    (folder / "i.csv").write_text(",-1,-1,0,0\n-1,1,1,0,1\n-1,1,0,1,1\n0,0,1,0,-1\n0,1,1,-1,-1\n")
    for outcomes in ("3", "3,3"):
        fields = printed(
            f"local-bound i.csv --notation collins-gisin --outcomes {outcomes} --keep 2"
        )
        assert fields["value"] == 0 and len(fields["solutions"][1]["a"]) == 2 and "c" not in fields
    (folder / "mermin.json").write_text('[[[0, "1/3"], ["1/3", 0]], [["1/3", 0], [0, "-1/3"]]]')
    fields = printed("local-bound mermin.json")
    assert (fields["value"], fields["fraction"], len(fields["c"])) == (2 / 3, "2/3", 2)
    (folder / "tenths.csv").write_text("1/10,2/10\n-1/3,0.4\n")
    assert printed("solve tenths.csv")["fraction"] == "3/5"
    assert main(["local-bound", "mermin.json", "-o", "out.csv"]) == 0
    assert (folder / "out.csv").read_text().count("third") == 2


@pytest.mark.parametrize(
    ("line", "value"),
    [
        ("solve q.csv --n-rows 2 --n-cols :1", 3),
        ("max-submatrix q.csv --threshold 3.5", 1.5),
        ("max-submatrix q.csv --n-cols 2: --n-rows 1", 4),
        ("cut-norm q.csv --n-rows 2 --n-cols 1", 3),
        ("max-cut q.csv --n-rows 0 --n-cols 0:2", 5),
        ("max-biclique star.csv", 7),
        ("max-biclique star.csv --n-rows 2: --n-cols 2:", 6),
        ("max-biclique star.csv --balanced", 4),
        ("complete-block missing.tsv", 6),
        ("complete-block missing.tsv --n-rows 1", 3),
    ],
)
def test_sizes_and_thresholds(printed, line, value):
    for name in ("star.csv", "missing.tsv"):
        shutil.copy(INPUTS / name, name)
    assert printed(line)["value"] == value


def test_info_within_sizes(printed):
    fields = printed("info q.csv --n-rows 2 --n-cols 1")
    assert fields["average"] == 2.5 and fields["bound"] >= 3 and "rxoy" not in fields


def test_the_exit_code_tells_none_from_none_found(capsys):
    sizes = ["--n-rows", "3:", "--n-cols", "3:", "-o", "none.csv", "--plot", "none.png"]
    assert main(["max-biclique", str(INPUTS / "star.csv"), *sizes]) == 3
    assert "no block of that size exists" in capsys.readouterr().out
    assert not os.path.exists("none.csv")
    np.save("W.npy", np.random.default_rng(0).random((200, 200)) < 0.5)
    line = "max-biclique W.npy --n-rows 14: --n-cols 14: --method search --max-rounds 1 --json"
    assert main(line.split()) == 4
    assert json.loads(capsys.readouterr().out)["feasible"] is False


def test_blocks(printed, folder, capsys):
    (folder / "a.csv").write_text("9,8,0,0\n7,9,0,0\n0,0,6,0\n")
    found = printed("blocks a.csv --count 5 --threshold 4 -o out.csv --plot blocks.png")
    assert [(each["value"], each["rows"]) for each in found] == [(17, [0, 1]), (2, [2])]
    rows = list(csv.DictReader((folder / "out.csv").read_text().splitlines()))
    assert "".join(row["block 2"] for row in rows) == "0010010"
    assert (folder / "blocks.png").read_bytes().startswith(b"\x89PNG")
    assert main(["blocks", "a.csv", "--threshold", "9", "-o", "out.csv"]) == 0
    assert capsys.readouterr().out.startswith("no block")


def test_boolean_rank(folder, capsys):
    (folder / "h.csv").write_text("user,permission\na,x\na,y\nb,x\nb,y\nb,y\nc,z\n")
    assert main(["boolean-rank", "h.csv", "-o", "roles.csv", "--plot", "roles.png"]) == 0
    out = capsys.readouterr().out
    assert out.startswith("rank    2\nrows 1  a, b\n") and "bound   2 (proven optimal)\n" in out
    lines = list(csv.reader((folder / "roles.csv").read_text().splitlines()))[1:]
    assert [line[0] + line[2] for line in lines] == ["1a", "1b", "1x", "1y", "2c", "2z"]


@pytest.mark.parametrize(
    ("text", "flags", "cleaned"),
    [
        ("g,a,b,c\n=x,NA,-1.50,2\ny,,3,4\nz,1,5,6\n", "", "g,b,c\n'=x,-1.50,2\ny,3,4\nz,5,6\n"),
        ("id;a;b\n7;1,5;?\n9;2,5;?\n", "", "id;a\n7;1,5\n9;2,5\n"),
        ("sex,n,m,town\nf,1,2,Ely\n,3,4,Rye\nm,0,6,Ely\nf,7,8,Ely\n", "--ignore m",
         "sex,n,town\nf,1,Ely\nm,0,Ely\nf,7,Ely\n"),
        ("p,q,r\nyes,no,\nno,no,\nno,yes,no\n", "--format table", "p,q\nyes,no\nno,no\nno,yes\n"),
        ("0,-1,NA\n-3,0,NA\n", "", "0,-1\n-3,0\n"),
        ("user,item,rating\na,x,0\na,y,2\nb,x,3\nb,y,4\nc,y,5\n", "", "label,x,y\na,0,2\nb,3,4\n"),
    ],
)  # fmt: skip
def test_complete_block_saves_the_cleaned_table(folder, text, flags, cleaned):
    (folder / "t.csv").write_text(text)
    assert main(["complete-block", "t.csv", "-o", "clean.csv", *flags.split()]) == 0
    assert (folder / "clean.csv").read_text() == cleaned


def test_complete_block_of_a_parquet_file(folder):
    pytest.importorskip("pyarrow")
    table = pd.DataFrame({"a": [1.5, 2, 3], "b": ["p", "q", "q"], "c": ["r", None, None]})
    table.to_parquet("t.parquet")
    assert main(["complete-block", "t.parquet", "-o", "clean.tsv", "--plot", "t.png"]) == 0
    assert pd.read_csv("clean.tsv", sep="\t").equals(table[["a", "b"]])


def test_the_status_line_owns_up_to_floats_and_to_unfinished_proofs():
    result = bbqp.solve(bbqp.Problem([[0.1, -0.2]]))
    assert f"holds to within {result.tolerance:.2g}" in report.to_text(result)
    assert "within" not in report.to_text(bbqp.solve(bbqp.Problem([[1]])))
    assert "too few digits" in report.to_text(replace(result, status="precision", optimal=False))
    for share, left, words in [
        (0.999, 0.2, "proof 99% done, about 1 s left"),
        (0.0123, 5 * 3600, "proof 1.2% done, about 5 hours left"),
        (1e-12, 1e13, "proof 1e-10% done, about 3e+05 years left"),
    ]:
        cut = replace(result, status="time_limit", optimal=False, share_done=share, time_left=left)
        assert words in report.to_text(cut)


def test_standard_input(printed, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"3 2\n1 2 4\n2 3 -1\n")))
    assert printed("max-cut - --format gset")["value"] == 4


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve none.csv", "none.csv: No such file"),
        ("solve .", "directory"),
        ("solve q.csv --format gset", "q.csv, line 1"),
        ("solve graph.txt", "--format biqmac reads it"),
        ("solve graph.txt --format gset", "odd cycle"),
        ("solve q.csv --c q.csv", "one row or column of 2"),
        ("solve q.csv -o q.csv", "would be overwritten"),
        ("solve q.csv -o none/out.json", "No such file"),
        ("solve q.csv --plot out.doc", "'png'"),
        ("solve q.csv --checkpoint proof", "exact"),
        ("factorize q.csv", "0, 1 or NaN"),
        ("solve q.csv --n-rows 3", "--n-rows asks for at least 3"),
        ("complete-block q.csv -o out.xlsx", ".csv, .tsv"),
        ("convert q.csv out.xyz", "npz"),
        ("generate random 2 2 -o out.csv", "would lose c, d"),
        ("generate random 99999999 99999999", "out of memory"),
    ],
)
def test_a_mistake_gets_one_line_and_exit_code_1(capsys, folder, line, message):
    (folder / "graph.txt").write_text("3 3\n1 2 1\n2 3 1\n1 3 1\n")
    assert main(line.split()) == 1
    out, err = capsys.readouterr()
    assert not out and message in err.splitlines()[-1]


@pytest.mark.parametrize(
    "flags",
    [
        "--time-limt 1",
        "--method exat",
        "--seed -1",
        "--time-limit nan",
        "--n-rows 5:2",
        "--n-cols 1-3",
    ],
)
def test_a_wrong_flag_exits_with_2(flags):
    with pytest.raises(SystemExit, match="2"):
        main(["solve", "q.csv", *flags.split()])


@pytest.mark.long
def test_a_terminal_shows_progress_and_ctrl_c_saves_the_best(folder):
    bbqp.write(p := bbqp.generate("random", 200, 200, rng=0), "p.npz")
    ours, theirs = pty.openpty()
    line = [*COMMAND, "solve", "p.npz", "--method", "exact", "--json", "-o", "best.json"]
    with subprocess.Popen(
        line,
        stdout=subprocess.PIPE,
        stderr=theirs,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as child:
        os.close(theirs)
        shown = b""
        while not re.search(rb"best \d+, bound \d+, proof \S+% done", shown):
            shown += os.read(ours, 1000)
        child.send_signal(signal.SIGINT)
        fields = json.loads(child.communicate()[0])
    os.close(ours)
    assert child.returncode == 130 and fields == json.loads((folder / "best.json").read_text())
    assert (fields["status"], fields["value"]) == ("interrupted", p.value(fields["x"], fields["y"]))


def test_a_closed_pipe_is_no_traceback():
    line = [*COMMAND, "generate", "random", "300", "300"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        child.stdout.close()
        assert (child.stderr.read(), child.wait()) == (b"", 141)


def test_a_carriage_return_in_a_label_starts_no_row(folder):
    pytest.importorskip("pyarrow")
    pd.DataFrame({"a": [1, 2]}, ["r\r=1+1", "s"]).to_parquet("t.parquet")
    assert main(["complete-block", "t.parquet", "-o", "out.csv"]) == 0
    assert (folder / "out.csv").read_bytes() == b',a\n"r\r=1+1",1\ns,2\n'


@pytest.mark.parametrize("command", ["solve", "max-submatrix", "max-biclique", "cut-norm"])
def test_more_solutions_are_asked_for_than_exist(printed, command):
    assert 1 <= len(printed(f"{command} q.csv --keep {10**20}")["solutions"]) <= 32


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_failed_write_names_its_file(capsys):
    assert main(["solve", "q.csv", "-o", "/dev/full"]) == 1
    out, err = capsys.readouterr()
    assert out.startswith("value") and "error: /dev/full: No space" in err


def test_the_text_shows_the_block_first_and_no_empty_bound():
    text = report.to_text(replace(bbqp.solve(bbqp.Problem([[1, -1]])), elapsed=0.00042))
    assert [line.split()[0] for line in text.splitlines()][1:5] == ["size", "rows", "cols", "bound"]
    assert "after 0.4 ms" in text
    fit = replace(bbqp.factorize(np.eye(3)), bound=0, optimal=False, elapsed=7200)
    assert "bound" not in report.to_text(fit) and "after 2 hours" in report.to_text(fit)


def test_a_cutoff_and_a_distance(printed, folder):
    kept = printed("solve q.csv --keep 3 --min-distance 3")["solutions"]
    first, second = (np.r_[each["x"], each["y"]] for each in kept[:2])
    assert (first != second).sum() >= 3
    np.save("Q.npy", np.random.default_rng(0).integers(-9, 10, (40, 40)))
    assert printed("solve Q.npy --cutoff 5000")["status"] == "cutoff"
