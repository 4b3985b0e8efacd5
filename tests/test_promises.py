"""Programs written for an earlier release keep working, and the files that it stored open."""

import importlib
import inspect
import json
import pickle
import subprocess
import sys
from functools import reduce
from pathlib import Path

import numpy as np
import pytest

import bbqp
from bbqp.cli.arguments import build_parser
from bbqp.solver.options import SolveOptions

STORED = Path(__file__).parent / "formats"
RELEASED = json.loads((STORED / "interface-0.1.0.json").read_text())
Q = np.array([[3, -2, 4], [-1, 5, -7]])


@pytest.mark.parametrize("path", RELEASED["modules"])
def test_a_released_module_has_its_names(path):
    module = importlib.import_module(path)
    assert [name for name in RELEASED["modules"][path].split() if not hasattr(module, name)] == []


def test_an_old_path_works_as_the_first_import_and_hides_no_function():
    code = "from bbqp.dominance import median; import bbqp.model; bbqp.model.Model; bbqp.dominance"
    subprocess.run([sys.executable, "-c", code + "(bbqp.Problem([[1]]), 0)"], check=True)


def test_released_functions_take_their_arguments():
    for name, arguments in RELEASED["arguments"].items():
        thing, old = reduce(getattr, name.split("."), bbqp), arguments.split()
        parameters = inspect.signature(thing).parameters if old else {}
        assert [each for each in parameters if each in old] == old, name
        places = [each for each in parameters.values() if each.kind < each.KEYWORD_ONLY]
        known = [each.name in old for each in places]
        assert known == sorted(known, reverse=True), name
        new = [each for each in parameters.values() if each.name not in old]
        assert all(p.default is not p.empty or p.kind == p.VAR_KEYWORD for p in new), name


def test_released_commands_take_their_flags():
    commands = build_parser()._subparsers._group_actions[0].choices
    for command, flags in RELEASED["flags"].items():
        assert set(flags.split()) <= set(commands[command]._option_string_actions)


def test_applications_declare_the_options_of_solve():
    own = {"p", "n_rows", "n_cols"}
    assert set(SolveOptions.__annotations__) == set(inspect.signature(bbqp.solve).parameters) - own


@pytest.fixture(scope="module")
def pickled():
    return pickle.loads((STORED / "objects-0.1.0.pickle").read_bytes())


def test_pickled_problems_open_whole(pickled):
    p = pickled["dense"]
    assert (p.Q.tolist(), p.c.tolist(), p.d.tolist()) == (Q.tolist(), [-2, 0], [1, 1, -1])
    assert (p.offset, p.sense, p.labels) == (1.5, "max", (("a", "b"), (1, 2, ("c",))))
    for name, best in {"dense": 7.5, "sparse": -2.75, "spins": 3.75, "qubo": 3}.items():
        result = bbqp.solve(pickled[name])
        assert (result.value, result.optimal) == (best, True)
    assert bbqp.solve(pickled["fixed"].problem).value == 6.5
    assert pickled["fixed"].expand([0], [1, 0, 1])[0].tolist() == [1, 0]
    assert (pickled["state"].value, pickled["state"].gains_x.tolist()) == (6.5, [-5, -8])
    assert bbqp.alternate(pickled["trap"].problem, pickled["trap"]).value == 1


def test_pickled_results_open_whole(pickled):
    values = {"result": 7.5, "cut_norm": 8, "local_bound": 22, "max_cut": 1.5, "biclique": 4}
    for name, value in (values | {"rank_one": 2, "rank_two": 0}).items():
        result = pickle.loads(pickle.dumps(pickled[name]))
        assert (result.value, result.bound, result.gap, result.optimal) == (value, value, 0, True)
        assert "optimal=True" in repr(result) and result.history[-1][1] == value
    assert [each.value for each in pickled["result"].solutions] == [7.5, 7.5, 6.5]
    assert pickled["interrupted"].result.row_labels == pickled["result"].row_labels
    assert pickled["local_bound"].a @ Q @ pickled["local_bound"].b == 22
    assert (pickled["cut_norm"].sign, len(pickled["rank_two"].factors)) == (1, 2)
    assert (pickled["solution"].value, pickled["relaxation"].bound) == (6.5, 7.5)
    assert pickled["dominance"] == bbqp.dominance(pickled["dense"], 4)
    assert pickled["matrix"].labels == (("x", "y"), ("a", "b"))
    assert pickled["not_bipartite"].cycle == [1, 2, 3]
