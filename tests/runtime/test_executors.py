"""Workers in other processes, on this machine's loopback only."""

import json
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor

import pytest
from distributed import Client, LocalCluster

import bbqp
from bbqp.runtime import executors
from bbqp.search.rounds import Landscape

pytestmark = [
    pytest.mark.long,
    pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning"),
]
LARGE, SMALL = bbqp.generate("maxcut", 200, 220, rng=0), bbqp.generate("maxcut", 46, 48, rng=0)


@pytest.fixture
def pool():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        yield executor


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster,
        Client(cluster) as connected,
    ):
        yield connected


def search(workers):
    result = bbqp.solve(LARGE, method="search", max_rounds=20, rng=0, workers=workers)
    return result.x.tolist(), [value for _, value in result.history]


def proof(workers):
    result = bbqp.solve(SMALL, method="exact", rng=0, workers=workers)
    return result.value, result.optimal


@pytest.mark.parametrize("work", [search, proof])
def test_processes_give_the_same_answer(pool, work):
    assert work(pool) == work(1)
    assert pool.submit(abs, -1).result() == 1


@pytest.mark.parametrize("work", [search, proof])
def test_dask_gives_the_same_answer(client, work):
    assert work(client) == work(client.get_executor()) == work(1)


def test_the_problem_does_not_travel_with_each_task(client, monkeypatch):
    sent = []
    monkeypatch.setattr(Landscape, "__getstate__", lambda self: sent.append(1) or vars(self))
    search(client)
    assert len(sent) == 1


def kill_during_second_task(monkeypatch, victim):
    submit, calls = executors.Processes.submit, []

    def sabotaged(*arguments):
        future = submit(*arguments)
        calls.append(threading.get_ident())
        if len(calls) == 2:
            os.kill(victim, signal.SIGKILL)
        return future

    monkeypatch.setattr(executors.Processes, "submit", sabotaged)
    return calls


@pytest.mark.parametrize("work", [search, proof])
def test_a_killed_process_loses_nothing(pool, work, monkeypatch):
    kill_during_second_task(monkeypatch, pool.submit(os.getpid).result())
    with pytest.warns(RuntimeWarning, match="workers were lost"):
        assert work(pool) == work(1)


def test_the_command_line_takes_a_scheduler(client, tmp_path):
    bbqp.write(SMALL, path := tmp_path / "p.npz")
    command = [sys.executable, "-m", "bbqp", "solve", path, "--method", "exact", "--json"]
    printed = json.loads(
        subprocess.check_output([*command, "--scheduler", client.scheduler.address])
    )
    assert (printed["value"], printed["optimal"]) == proof(1)


@pytest.mark.filterwarnings("ignore:the workers were lost")
@pytest.mark.parametrize("work", [search, proof])
def test_a_killed_dask_worker_loses_nothing(client, work, monkeypatch):
    client.wait_for_workers(2)
    calls = kill_during_second_task(monkeypatch, client.submit(os.getpid, pure=False).result())
    assert work(client) == work(1) and len(calls) >= 2
