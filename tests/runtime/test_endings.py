"""Solves that meet a hostile process: a full disk, a full pool, or signals that are not ours."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy.sparse import csr_array

import bbqp
from bbqp.runtime import atomic
from tests.oracles import TREES_ALONE

P = bbqp.generate("maxcut", 16, 18, rng=0)
GRAPH = np.random.default_rng(0).random((40, 40)) < 0.5


@pytest.mark.parametrize(
    "solver",
    [
        lambda **options: bbqp.solve(P, parameters=replace(TREES_ALONE, task_nodes=99), **options),
        lambda **options: bbqp.max_biclique(GRAPH, **options),
    ],
)
def test_a_failed_save_is_a_warning_and_the_solve_goes_on(solver, tmp_path):
    (folder := tmp_path / "gone").mkdir()
    options = {"checkpoint": folder / "proof", "callback": lambda _: shutil.rmtree(folder, True)}
    with pytest.warns(RuntimeWarning, match="gone.proof could not be saved") as caught:
        result = solver(method="exact", **options)
    assert len(caught) == 1 and result.optimal and result.value == solver(method="exact").value


def test_a_draft_that_a_killed_process_left_is_removed(tmp_path):
    abandoned, other = tmp_path / ".proof.0123456789ab.tmp", tmp_path / ".proof.notes.tmp"
    for draft in abandoned, other:
        draft.touch()
        os.utime(draft, (0, 0))
    with atomic.replacing(tmp_path / "proof") as live:
        os.utime(live.name, (0, 0))
        with atomic.replacing(tmp_path / "proof"):
            assert os.path.exists(live.name)
    assert sorted(each.name for each in tmp_path.iterdir()) == [other.name, "proof"]


def test_a_sparse_threshold_resumes_with_another_keep_or_start(tmp_path):
    A = csr_array([[3, 0, 0], [0, 0, 0], [0, 0, 0], [0, 0, 0]])
    options = {"threshold": 1, "method": "exact", "checkpoint": tmp_path / "proof"}
    assert bbqp.max_submatrix(A, **options).value == 2
    assert [each.value for each in bbqp.max_submatrix(A, keep=2, **options).solutions] == [2, 1]
    assert bbqp.max_submatrix(A, start=([1, 0, 0, 1], [1, 0, 1]), **options).value == 2


def test_a_solve_inside_its_own_full_pool_works_locally():
    with ThreadPoolExecutor(1) as pool:
        options = {"workers": pool, "method": "search", "max_rounds": 12, "time_limit": 60}
        assert pool.submit(bbqp.solve, P, **options).result().rounds == 12


def run(code):
    subprocess.run([sys.executable, "-c", code], check=True, timeout=200)


def test_threading_may_take_another_thread_for_the_main_one():
    run("""
import threading, bbqp
p, found, main = bbqp.generate("random", 40, 40), [], threading._main_thread
def work():
    threading._main_thread = threading.current_thread()
    found.append(bbqp.solve(p, method="search", max_rounds=9, workers=2))
thread = threading.Thread(target=work)
thread.start(), thread.join()
threading._main_thread = main
assert found[0].rounds == 9
""")


def test_a_handler_beneath_that_of_python_is_put_back():
    run("""
import ctypes, signal, bbqp
signal.signal(signal.SIGINT, signal.default_int_handler)
set_native = ctypes.pythonapi.PyOS_setsig
set_native.restype, set_native.argtypes = ctypes.c_void_p, [ctypes.c_int, ctypes.c_void_p]
set_native(signal.SIGINT, int(signal.SIG_IGN))
bbqp.solve(bbqp.generate("random", 40, 40), method="search", max_rounds=9, workers=2)
assert set_native(signal.SIGINT, int(signal.SIG_IGN)) == signal.SIG_IGN
""")


def test_a_fractional_offset_that_is_rounded_away_shows_in_the_tolerance():
    for options in {}, {"keep": 2}, {"method": "search", "max_rounds": 3}:
        result = bbqp.solve(bbqp.Problem([[2 * 10**16 + 1, -3]], offset=0.5), **options)
        assert 0 < abs(2 * int(result.value) - (4 * 10**16 + 3)) <= 2 * result.tolerance <= 16
        result = bbqp.solve(bbqp.Problem([[2**45 + 1, -3]], offset=0.1), **options)
        error = Fraction(result.value) - (2**45 + 1) - Fraction(0.1)
        assert 0 < abs(error) <= result.tolerance < 0.1
        assert bbqp.solve(bbqp.Problem([[7, -3]], offset=0.5), **options).tolerance == 0


def test_a_starved_block_takes_the_time_that_later_ones_would_have_had():
    A = np.random.default_rng(0).normal(size=(1000, 1000))
    A[:60, :60] += 3

    def stop_after_the_first(result):
        if result.value >= (A[:60, :60] - 1.5).sum() - 1e-6:
            raise StopIteration

    found = bbqp.blocks(A, 10**9, 1.5, time_limit=1e3, rng=0, callback=stop_after_the_first)
    assert found.status == "callback" and found[0].rows.tolist() == list(range(60))
    assert repr(found).endswith("(cut short: callback)")
