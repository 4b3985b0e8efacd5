"""Workers in other processes, on this machine's loopback only."""

import json
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from distributed import Client, LocalCluster, get_client

import bbqp
from bbqp.runtime import cluster as dask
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


def local_cluster(workers, processes=False):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    options["protocol"] = "tcp://"
    return LocalCluster(n_workers=workers, threads_per_worker=1, processes=processes, **options)


@pytest.fixture(scope="module")
def client():
    with local_cluster(2, True) as cluster, Client(cluster) as connected:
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


def during_second_task(monkeypatch, action):
    submit, calls = executors.Processes.submit, []

    def sabotaged(*arguments):
        future = submit(*arguments)
        calls.append(threading.get_ident())
        if len(calls) == 2:
            action()
        return future

    monkeypatch.setattr(executors.Processes, "submit", sabotaged)
    return calls


def kill_during_second_task(monkeypatch, victim):
    return during_second_task(monkeypatch, lambda: os.kill(victim, signal.SIGKILL))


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
def test_a_killed_dask_worker_loses_nothing(work, monkeypatch):
    """On a cluster of its own, since Dask does not always replace a worker that was killed."""
    with local_cluster(2, True) as cluster, Client(cluster) as connected:
        calls = kill_during_second_task(monkeypatch, connected.submit(os.getpid).result(60))
        assert work(connected) == work(1) and len(calls) >= 2


@pytest.mark.parametrize("work", [search, proof])
@pytest.mark.parametrize("threads", [True, False])
def test_a_pool_that_is_shut_down_loses_nothing(pool, threads, work, monkeypatch):
    lent = ThreadPoolExecutor(1) if threads else pool
    during_second_task(monkeypatch, lambda: lent.shutdown(cancel_futures=work is search))
    with pytest.warns(RuntimeWarning, match="workers were lost"):
        assert work(lent) == work(1)


@pytest.mark.parametrize(("closed", "work"), [(0, search), (1, search), (0, proof), (1, proof)])
def test_a_cluster_that_is_closed_loses_nothing(closed, work, monkeypatch):
    with local_cluster(1) as cluster, Client(cluster, timeout=1) as connected:
        during_second_task(monkeypatch, (cluster, connected)[closed].close)
        with pytest.warns(RuntimeWarning, match="workers were lost"):
            assert work(connected) == work(1)


def test_a_cluster_with_no_workers_is_not_waited_for():
    with local_cluster(0) as cluster, Client(cluster) as connected:
        assert search(connected) == search(1) and proof(connected) == proof(1)
    with pytest.warns(RuntimeWarning, match="client is closed"):
        assert search(connected) == search(1)


def test_the_restrictions_of_a_dask_executor_are_kept():
    with local_cluster(2) as cluster, Client(cluster) as connected:
        free, licensed = cluster.workers.values()
        connected.sync(licensed.set_resources, licence=1)
        assert search(connected.get_executor(resources={"licence": 1})) == search(1)
        assert licensed.state.executed_count > 0 == free.state.executed_count
        before = licensed.state.executed_count
        assert search(connected.get_executor(workers=[free.address])) == search(1)
        assert free.state.executed_count > 0 and licensed.state.executed_count == before


def test_a_solve_inside_a_task_of_its_own_cluster_works_locally():
    with local_cluster(1) as cluster, Client(cluster) as connected:
        assert connected.submit(lambda: search(get_client())).result(120) == search(1)


def test_workers_that_join_are_used_and_sent_the_problem_once(monkeypatch):
    delivered, busy = [], set()
    call = dask.Cluster._call

    def spy(self, method, *arguments, **options):
        if arguments[:1] == (dask._deliver,):
            delivered.extend(options["workers"])
        return call(self, method, *arguments, **options)

    monkeypatch.setattr(dask.Cluster, "_call", spy)
    with local_cluster(1) as cluster, Client(cluster) as connected:
        during_second_task(monkeypatch, lambda: cluster.scale(4))
        options = {"method": "search", "time_limit": 60, "max_rounds": 10**6, "rng": 0}
        submit = executors.Processes.submit

        def until_all_work(*arguments):
            busy.update(w.address for w in cluster.workers.values() if w.state.executed_count)
            if len(busy) == 4:
                raise bbqp.results.Halt("callback")
            return submit(*arguments)

        monkeypatch.setattr(executors.Processes, "submit", until_all_work)
        bbqp.solve(LARGE, workers=connected, **options)
    assert len(busy) == 4 and sorted(delivered) == sorted(busy)
