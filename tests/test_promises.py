"""Programs written for an earlier release keep working, and the files that it stored open."""

import importlib
import inspect
import json
import pickle
import shutil
import subprocess
import sys
from functools import partial, reduce
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse import csr_array

import bbqp
from bbqp.cli.arguments import build_parser
from bbqp.solver.options import SolveOptions

STORED = Path(__file__).parent / "formats"
RELEASES = "0.1.0", "0.2.0"
INTERFACES = {v: json.loads((STORED / f"interface-{v}.json").read_text()) for v in RELEASES}
Q = np.array([[3, -2, 4], [-1, 5, -7]])


@pytest.fixture(scope="module", params=RELEASES)
def release(request):
    return request.param


def test_released_modules_have_their_names(release):
    missing = [
        f"{path}.{name}"
        for path, names in INTERFACES[release]["modules"].items()
        for module in [importlib.import_module(path)]
        for name in names.split()
        if not hasattr(module, name)
    ]
    assert missing == []


def test_a_function_that_uses_any_of_our_modules_can_be_sent_to_another_process(release):
    cloudpickle = pytest.importorskip("cloudpickle")
    modules = [importlib.import_module(path) for path in INTERFACES[release]["modules"]]
    assert pickle.loads(cloudpickle.dumps(lambda: modules))() == modules


def test_a_script_can_solve_through_joblib():
    pytest.importorskip("joblib")
    code = """
import bbqp, joblib
def best(k):
    return bbqp.solve(bbqp.Problem([[k, -1]])).value
assert joblib.Parallel(2)(joblib.delayed(best)(k) for k in (3, 4)) == [3, 4]
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_an_old_path_works_as_the_first_import_and_hides_no_function():
    code = "from bbqp.dominance import median; import bbqp.model; bbqp.model.Model; bbqp.dominance"
    subprocess.run([sys.executable, "-c", code + "(bbqp.Problem([[1]]), 0)"], check=True)


def test_released_functions_take_their_arguments(release):
    for name, arguments in INTERFACES[release]["arguments"].items():
        thing, old = reduce(getattr, name.split("."), bbqp), arguments.split()
        parameters = inspect.signature(thing).parameters if old else {}
        assert set(old) <= set(parameters), name
        places = [each for each in parameters.values() if each.kind < each.KEYWORD_ONLY]
        known = [each.name for each in places if each.name in old]
        assert known == old[: len(known)] == [each.name for each in places[: len(known)]], name
        new = [each for each in parameters.values() if each.name not in old]
        assert all(p.default is not p.empty or p.kind == p.VAR_KEYWORD for p in new), name


def test_released_commands_take_their_flags(release):
    commands = build_parser()._subparsers._group_actions[0].choices
    for command, flags in INTERFACES[release]["flags"].items():
        assert set(flags.split()) <= set(commands[command]._option_string_actions)


def test_applications_declare_the_options_of_solve():
    own = {"p", "n_rows", "n_cols", "row_groups", "col_groups"}
    assert set(SolveOptions.__annotations__) == set(inspect.signature(bbqp.solve).parameters) - own


@pytest.fixture(scope="module")
def pickled(release):
    return pickle.loads((STORED / f"objects-{release}.pickle").read_bytes())


def test_pickled_problems_open_whole(pickled, release):
    p = pickled["dense"]
    assert (p.Q.tolist(), p.c.tolist(), p.d.tolist()) == (Q.tolist(), [-2, 0], [1, 1, -1])
    assert (p.offset, p.sense, p.labels) == (1.5, "max", (("a", "b"), (1, 2, ("c",))))
    sparse = {"0.1.0": -2.75, "0.2.0": -3}[release]
    for name, best in {"dense": 7.5, "sparse": sparse, "spins": 3.75, "qubo": 3}.items():
        result = bbqp.solve(pickled[name])
        assert (result.value, result.optimal) == (best, True)
    assert bbqp.solve(pickled["fixed"].problem).value == 6.5
    assert pickled["fixed"].expand([0], [1, 0, 1])[0].tolist() == [1, 0]
    assert (pickled["state"].value, pickled["state"].gains_x.tolist()) == (6.5, [-5, -8])
    assert bbqp.alternate(pickled["trap"].problem, pickled["trap"]).value == 1


def test_pickled_results_open_whole(pickled, release):
    values = {"result": 7.5, "cut_norm": 8, "local_bound": 22, "max_cut": 1.5, "biclique": 4}
    for name, value in (values | {"rank_one": 2, "rank_two": 0}).items():
        result = pickle.loads(pickle.dumps(pickled[name]))
        assert (result.value, result.bound, result.gap, result.optimal) == (value, value, 0, True)
        assert "optimal=True" in repr(result) and result.history[-1][1] == value
    assert [each.value for each in pickled["result"].solutions] == [7.5, 7.5, 6.5]
    assert pickled["interrupted"].result.row_labels == pickled["result"].row_labels
    assert pickled["local_bound"].a @ Q @ pickled["local_bound"].b == 22
    assert pickled["cut_norm"].sign == {"0.1.0": 1, "0.2.0": -1}[release]  # both reach 8
    assert len(pickled["rank_two"].factors) == 2
    assert (pickled["solution"].value, pickled["relaxation"].bound) == (6.5, 7.5)
    assert pickled["dominance"] == bbqp.dominance(pickled["dense"], 4)
    assert pickled["matrix"].labels == (("x", "y"), ("a", "b"))
    assert pickled["not_bipartite"].cycle == [1, 2, 3]


def test_the_types_that_are_new_in_0_2_0_open_whole():
    pickled = pickle.loads((STORED / "objects-0.2.0.pickle").read_bytes())
    assert bbqp.solve(pickled["framed"]).col_labels == ["u", "w"]
    result = bbqp.solve(pickled["penalised"])
    assert result.optimal and result.x[0] == result.y[0] == result.x[1] != result.y[1]
    roles, batch, bell = pickled["roles"], pickled["batch"], pickled["collins_gisin"]
    assert (roles.rank, roles.rank_bound, roles.gap, len(roles.factors)) == (2, 2, 0, 2)
    assert pickled["complete"].block([[1, None], [2, 3], [4, 5]]) == [[2, 3], [4, 5]]
    assert (batch.value.tolist(), batch.optimal.all(), len(list(batch))) == ([7, 8], True, 5)
    assert [each.value for each in pickled["blocks"]] == [17, 2]
    assert (bell.notation, bell.a.tolist(), len(bell.solutions)) == (
        "collins-gisin", bell.x.tolist(), 2
    )  # fmt: skip
    assert all(repr(each) for each in pickled.values())


def stored_matrix(m, n, low, high):
    """The data of the checkpoints of version 2, from a formula that no NumPy release changes."""
    return (np.arange(m * n, dtype=np.int64).reshape(m, n) + 7) ** 3 % 10007 % (
        high - low + 1
    ) + low


DENSE = bbqp.Problem(stored_matrix(30, 34, -9, 9))
SPARSE = csr_array(np.pad(stored_matrix(30, 34, 0, 9), (0, 6)))
CHECKPOINTS = {
    "checkpoint-2": (partial(bbqp.solve, DENSE), 636),
    "checkpoint-2-sizes": (partial(bbqp.solve, DENSE, n_rows=(8, 12)), 578),
    "checkpoint-2-biclique": (partial(bbqp.max_biclique, stored_matrix(90, 100, 0, 9) < 6), 144),
    "checkpoint-2-threshold": (partial(bbqp.max_submatrix, SPARSE, threshold=5), 139),
}


@pytest.mark.parametrize("name", CHECKPOINTS)
def test_a_checkpoint_of_version_2_resumes(name, tmp_path):
    (solver, best), path = CHECKPOINTS[name], shutil.copy(STORED / f"{name}.npz", tmp_path)
    saved = np.load(STORED / f"{name}.npz")
    resumed = solver(method="exact", checkpoint=path, max_rounds=0)
    assert not resumed.optimal and len(resumed.rows) == saved["x"][0].sum()
    with np.load(path) as again:  # its open nodes were taken up, and saved as they were
        nodes = [key for key in saved if key.endswith("heads")]
        assert nodes and all(len(again[key]) == len(saved[key]) for key in nodes)
    saved.close()
    result = solver(method="exact", checkpoint=path)
    assert (result.value, result.status) == (best, "optimal")
