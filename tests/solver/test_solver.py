"""The contract of `solve`, for every method."""

import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import bbqp
from tests import oracles

methods = pytest.mark.parametrize("method", ["auto", "search", "exact"])
DENSE = bbqp.generate("maxcut", 150, 170, rng=0)
SPARSE = oracles.torus(24, 0)
SANITIZED = "ASAN_OPTIONS" in os.environ


def answer(result):
    return result.value, result.x.tolist(), result.y.tolist()


@methods
@pytest.mark.parametrize("sense", ["max", "min"])
@pytest.mark.parametrize("limit", [{"time_limit": 0}, {"max_rounds": 0}])
def test_no_limit_is_too_short_for_the_guarantees(method, sense, limit):
    p = oracles.random_problem(0, 90, 100, "int16", sense=sense, offset=5)
    sign, good = 1 if sense == "max" else -1, bbqp.solve(p, method="search", max_rounds=20, rng=0)
    result = bbqp.solve(p, method=method, **limit)
    assert (result.status, result.optimal) == (*limit, False)
    assert result.value == oracles.value(p, result.x, result.y)
    assert sign * p.average() <= sign * result.value <= sign * good.value <= sign * result.bound
    assert sign * bbqp.solve(p, method=method, start=good, **limit).value >= sign * good.value


@methods
def test_a_large_problem_meets_a_short_limit(method):
    p = bbqp.Problem(np.random.default_rng(0).integers(-99, 100, (3000, 3000), np.int8))
    began = time.thread_time()  # which other programs cannot lengthen, unlike the wall clock
    result = bbqp.solve(p, method=method, time_limit=0.05)
    spent, began = time.thread_time() - began, time.thread_time()
    bbqp.solve(p, method="search", max_rounds=12)
    assert spent < 0.05 + (time.thread_time() - began) / 2
    assert (result.status, result.optimal) == ("time_limit", False)
    assert p.average() <= result.value == p.value(result.x, result.y) < result.bound


@pytest.mark.long
@methods
def test_history_and_callback_see_each_improvement(method):
    seen = []
    result = bbqp.solve(DENSE, method=method, max_rounds=30, rng=0, callback=seen.append)
    times, values = zip(*result.history, strict=True)
    assert [each.value for each in seen] == list(values) == sorted(set(values))
    assert values[-1] == result.value and list(times) == sorted(times)
    assert all(each.value == oracles.value(DENSE, each.x, each.y) <= each.bound for each in seen)


@methods
def test_a_callback_may_stop_or_fail(method):
    def stop(result):
        if len(result.history) == 2:
            raise StopIteration

    result = bbqp.solve(DENSE, method=method, callback=stop, workers=2)
    assert (result.status, len(result.history)) == ("callback", 2)
    with pytest.raises(ZeroDivisionError):
        bbqp.solve(DENSE, method=method, callback=lambda r: 1 / (len(r.history) - 2), workers=2)


@methods
@pytest.mark.parametrize("sign", [1, -1])
def test_a_target_is_in_the_users_sense(method, sign):
    sense = "max" if sign > 0 else "min"
    p = bbqp.Problem(sign * DENSE.Q, sign * DENSE.c, sign * DENSE.d, sense=sense)
    target = sign * bbqp.alternate(DENSE).value
    result = bbqp.solve(p, method=method, target=target, rng=0)
    assert result.status == "target" and sign * result.value >= sign * target


@pytest.mark.long
@pytest.mark.parametrize("method", ["auto", "search"])
def test_it_stops_by_itself(method):
    result = bbqp.solve(bbqp.generate("random", 130, 130, rng=0), method=method, rng=0)
    assert (result.status, result.optimal) == ("stalled", False)
    assert result.gap == (result.bound - result.value) / result.bound
    assert result.gap < 0.15 or method == "search"


@pytest.mark.long
@methods
@pytest.mark.parametrize("p", [DENSE, SPARSE], ids=["dense", "sparse"])
def test_kept_solutions_are_distinct_and_sorted(method, p):
    kept = bbqp.solve(p, method=method, keep=7, max_rounds=12, rng=0).solutions
    values = [oracles.value(p, each.x, each.y) for each in kept]
    assert values == [each.value for each in kept] == sorted(values, reverse=True)
    assert len({(*each.x, *each.y) for each in kept}) == 7


@pytest.mark.parametrize("seed", [0, 2**31, 2**64 - 1])
@pytest.mark.parametrize("p", [DENSE, SPARSE], ids=["dense", "sparse"])
@pytest.mark.long
def test_a_search_repeats_whatever_the_workers(p, seed):
    def search(**options):
        result = bbqp.solve(p, method="search", max_rounds=14, **options)
        return answer(result), [value for _, value in result.history], result.rounds

    with ThreadPoolExecutor(2) as pool:
        others = [search(rng=seed, workers=workers) for workers in (2, 5, -1, pool)]
    assert others == [search(rng=np.random.default_rng(seed))] * 4


def test_a_search_repeats_in_another_process():
    code = (
        "import bbqp; p = bbqp.generate('maxcut', 150, 170, rng=0);"
        "print(bbqp.solve(p, method='search', max_rounds=3, rng=7).x.tolist())"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert printed == f"{bbqp.solve(DENSE, method='search', max_rounds=3, rng=7).x.tolist()}\n"


def _search(p):
    return answer(bbqp.solve(p, method="search", max_rounds=10, rng=0, workers=2))


def test_threads_can_share_a_fresh_problem():
    p = pickle.loads(pickle.dumps(DENSE))  # its transpose is still to be built
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(_search, [p] * 4)) == [_search(DENSE)] * 4


@pytest.mark.skipif(SANITIZED, reason="the sanitizer's malloc can deadlock after a fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_solve_fork_solve():
    """A joined thread may still be freeing its memory at the fork.

    The C library's malloc resets its locks in the child. That of GCC 12's AddressSanitizer does
    not, and the child then hangs inside CPython, before it runs any Python.
    """
    before = _search(DENSE)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(_search, [DENSE]).get(120) == before


def interrupt(work):
    """Send SIGINT from another thread, which can run only if the work frees the GIL."""
    timer = threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT))
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    threads = set(threading.enumerate())
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            timer.start()
            work()
    finally:
        timer.cancel()
        timer.join()
        signal.signal(signal.SIGINT, handler)
    assert set(threading.enumerate()) <= threads
    return caught.value


@methods
@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_keeps_the_best_and_leaves_no_thread(method, workers):
    stop = interrupt(lambda: bbqp.solve(DENSE, method=method, time_limit=1e5, workers=workers))
    result = pickle.loads(pickle.dumps(stop)).result
    assert isinstance(stop, bbqp.Interrupted) and result.status == "interrupted"
    assert DENSE.average() < result.value == oracles.value(DENSE, result.x, result.y) < result.bound


def test_a_long_scan_answers_ctrl_c():
    assert interrupt(lambda: bbqp.float_search(DENSE, alpha=4)).__traceback__


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"time_limt": 1}, TypeError, "time_limt"),
        ({"method": "exat"}, ValueError, "'auto', 'search', 'exact'"),
        ({"start": "halve"}, ValueError, "'half', 'type1'"),
        ({"start": ([1], [1, 1])}, ValueError, "start y must have length 1"),
        ({"start": ([2], [1])}, ValueError, r"start x\[0\] is 2"),
        ({"time_limit": -1}, ValueError, "time_limit"),
        ({"time_limit": np.nan}, ValueError, "time_limit"),
        ({"max_rounds": 1.5}, TypeError, "max_rounds"),
        ({"keep": 0}, ValueError, "keep"),
        ({"workers": 0}, ValueError, "workers"),
        ({"workers": "2"}, TypeError, "workers"),
        ({"callback": 3}, TypeError, "callback"),
        ({"checkpoint": "proof.npz"}, ValueError, "method='exact'"),
    ],
)
def test_wrong_options_are_named(options, error, message):
    with pytest.raises(error, match=message):
        bbqp.solve(bbqp.Problem([[1]]), **options)


def test_memory_is_flat_over_many_small_solves():
    def work():
        for seed in range(500):
            bbqp.solve(bbqp.generate("random", 10, 10, rng=seed))
        return sys.getallocatedblocks()

    first = work()
    assert work() - first < 250


@pytest.mark.skipif(SANITIZED, reason="the sanitizer needs the address space")
@pytest.mark.parametrize("call", ["solve(p, time_limit=1)", "relax(p)", "float_search(p)"])
def test_a_failed_allocation_is_a_memory_error(call):
    code = f"""
import resource, bbqp, numpy as np
p = bbqp.Problem(np.random.default_rng(0).normal(size=(3000, 3000)))
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**22, -1))
try:
    with bbqp.threads(1):
        bbqp.{call}
except MemoryError:
    print("refused")
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "refused\n"
