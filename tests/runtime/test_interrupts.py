"""Ctrl-C at the worst moment: just after the calling thread has taken a lock."""

import itertools
import multiprocessing
import signal
import sys
import threading
import zipfile
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import bbqp
from bbqp.exact.symmetry import SymmetryParameters
from bbqp.kernels import passes
from bbqp.kernels.interrupts import ctrl_c_deferred, unique_lines
from tests.oracles import BARE_TREES, STRIDE
from tests.structured import root_system

RNG = np.random.default_rng(0)
P, STACK = bbqp.generate("maxcut", 52, 54, rng=0), RNG.integers(-9, 9, (20_000, 14, 14))
TABLE, GRAPH = RNG.random((40, 30)) < 0.4, RNG.random((200, 200)) < 0.5
WORK = {
    "search": lambda workers: bbqp.solve(P, method="search", time_limit=1e5, workers=workers),
    "proof": lambda workers: bbqp.solve(P, method="exact", rng=0, workers=workers),
    "biclique": lambda workers: bbqp.max_biclique(GRAPH, time_limit=1e5, workers=workers),
    "factorize": lambda workers: bbqp.factorize(TABLE, 4, time_limit=1e5, workers=workers),
    "many": lambda workers: bbqp.solve_many(STACK, workers=workers),
}
MOMENTS = 15  # the locks of a pool's first tasks: its threads start, and their results are awaited


@pytest.fixture(autouse=True)
def usual_handler():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


def interrupt_at_lock(moment, work):
    """What the work raised, and the owners of locks that a thread could have waited on for ever."""
    enter, taken, stuck = threading.Condition.__enter__, itertools.count(), []

    def entered(condition):
        enter(condition)
        if threading.get_ident() == threading.main_thread().ident and next(taken) == moment:
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                owner = sys._getframe(1).f_locals.get("self")
                if not (isinstance(owner, Future) and owner.done()):
                    stuck.append(owner)
                condition.release()  # as nobody would have: fail, and do not hang
                raise

    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt) as caught:
        patch.setattr(threading.Condition, "__enter__", entered)
        work()
    return caught.value, stuck


def check_every_moment(work, workers):
    for moment in range(0, MOMENTS, STRIDE):
        stop, stuck = interrupt_at_lock(moment, lambda: WORK[work](workers))
        assert stuck == [] and isinstance(stop, bbqp.Interrupted), moment


@pytest.mark.parametrize("work", WORK)
def test_our_threads_end_and_the_answer_is_kept(work):
    threads = set(threading.enumerate())
    check_every_moment(work, 2)
    assert set(threading.enumerate()) <= threads


@pytest.mark.parametrize("work", WORK)
def test_lent_threads_stay_usable(work):
    with ThreadPoolExecutor(2) as pool:
        check_every_moment(work, pool)
        assert pool.submit(abs, -1).result(60) == 1


@pytest.mark.long
def test_lent_processes_stay_usable():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        check_every_moment("search", pool)
        assert pool.submit(abs, -1).result(60) == 1


@pytest.mark.parametrize("moment", range(3))
def test_a_pass_over_a_large_matrix_leaves_no_thread(monkeypatch, moment):
    monkeypatch.setattr(passes, "BLOCK_BYTES", 1)
    p, threads = bbqp.Problem(RNG.normal(size=(600, 10))), set(threading.enumerate())
    with bbqp.threads(2):
        assert interrupt_at_lock(moment, lambda: bbqp.rxoy(p))[1] == []
    assert set(threading.enumerate()) <= threads


def test_the_first_ctrl_c_waits_and_the_second_does_not():
    survived = []
    with pytest.raises(KeyboardInterrupt), ctrl_c_deferred():
        for press in range(2):
            with ctrl_c_deferred():
                signal.raise_signal(signal.SIGINT)
                survived.append(press)
    assert survived == [0]


def test_a_handler_of_the_users_own_is_left_alone():
    calls = []
    signal.signal(signal.SIGINT, lambda *_: calls.append("handler"))
    with ctrl_c_deferred():
        signal.raise_signal(signal.SIGINT)
        calls.append("block")
    signal.signal(signal.SIGINT, signal.default_int_handler)
    assert calls == ["handler", "block"]


def test_a_forked_worker_answers_ctrl_c_at_once(monkeypatch):
    with ctrl_c_deferred():
        monkeypatch.setattr("os.getpid", lambda: -1)
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)


def test_ctrl_c_in_the_middle_of_a_save_keeps_the_checkpoint(tmp_path, monkeypatch):
    open_member, path = zipfile.ZipFile.open, tmp_path / "proof"

    def opened(*args, **options):
        member = open_member(*args, **options)
        monkeypatch.undo()
        signal.raise_signal(signal.SIGINT)
        return member

    monkeypatch.setattr(zipfile.ZipFile, "open", opened)
    with pytest.raises(bbqp.Interrupted) as caught:
        bbqp.solve(P, method="exact", rng=0, checkpoint=path)
    resumed = bbqp.solve(P, method="exact", time_limit=0, checkpoint=path)
    assert resumed.value == caught.value.result.value


def test_ctrl_c_passes_through_a_comparison_of_rows():
    def press_in_numpy(frame, event, _):
        if event == "call" and "numpy" in frame.f_code.co_filename and next(calls) == moment:
            signal.raise_signal(signal.SIGINT)

    for moment in itertools.count():
        calls = itertools.count()
        try:
            sys.setprofile(press_in_numpy)
            unique_lines(TABLE, axis=0)
        except KeyboardInterrupt:
            continue
        finally:
            sys.setprofile(None)
        assert moment == next(calls) > 0  # it ends only once no call is left to interrupt
        break


def test_ctrl_c_passes_through_igraph(monkeypatch):
    def as_igraph_does(*_, **__):
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt as error:
            raise SystemError("returned a result with an exception set") from error
        return []

    monkeypatch.setattr(pytest.importorskip("igraph").Graph, "automorphism_group", as_igraph_does)
    always = SymmetryParameters(least_seconds=0), BARE_TREES
    with pytest.raises(bbqp.Interrupted):
        bbqp.local_bound(root_system("D7", 0), method="exact", rng=0, parameters=always)
