"""Run tasks on a Dask cluster.

Dask's blocking calls ignore a solve's deadline, so every call is made on the client's own event
loop. Dask's memory manager drops copies of scattered data that no task is using, so a shared object
is instead sent directly to each worker, once, and cached there.
"""

from __future__ import annotations

import asyncio
import contextlib
import math
import pickle
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any

from bbqp._core import Deadline
from bbqp.kernels.interrupts import ctrl_c_deferred
from bbqp.runtime.executors import Handle, NotHere, Processes, RemoteTask, receive, run_cached

CENSUS_SECONDS = 0.2  # between requests for the list of workers
SILENCE_SECONDS = 30  # how long the scheduler may take to answer before it is given up
# The most seconds, and share of the time left, to wait for the cluster before working locally.
PATIENCE_SECONDS, PATIENCE_SHARE = 2.0, 0.1


def _deliver(name: str, parcel: bytes) -> None:
    receive(name, parcel)


def _run_packed(packed: bytes) -> Any:
    from distributed import get_worker

    outcome = run_cached(*pickle.loads(packed))
    return NotHere(get_worker().address) if isinstance(outcome, NotHere) else outcome


def _succeeded(future: Future[Any]) -> bool:
    return future.done() and not future.cancelled() and future.exception() is None


class Cluster(Processes):
    """Workers may come and go. While none is ready, tasks run in the calling thread."""

    @ctrl_c_deferred()
    def __init__(self, root: Deadline, client: Any, options: dict[str, Any] | None = None) -> None:
        """`options` are the user's own for `Client.submit`, such as resources or workers."""
        super().__init__(root, client)
        self._options = options or {}
        self.count, self._asked = 1, -math.inf
        self._threads: dict[str, int] = {}
        self._census: Future[Any] | None = None
        self._deliveries: dict[tuple[str, str], Future[Any]] = {}
        self._refresh_workers()
        if self._census is not None:
            self._await([self._census])
            self._refresh_workers()

    def _call(self, method: Callable[..., Any], *args: Any, **options: Any) -> Future[Any]:
        async def called() -> Any:
            return await method(*args, **options)

        coroutine = called()
        try:
            return asyncio.run_coroutine_threadsafe(coroutine, self.executor.loop.asyncio_loop)
        except (AttributeError, RuntimeError) as error:  # the loop has just been closed
            coroutine.close()
            failed: Future[Any] = Future()
            failed.set_exception(error)
            return failed

    def _await(self, futures: list[Future[Any]]) -> None:
        wait(futures, min(PATIENCE_SECONDS, PATIENCE_SHARE * self.root.remaining()))

    def _has_no_workers(self) -> bool:
        if not self.broken:
            self._refresh_workers()
        return self.broken or not self._threads

    def _refresh_workers(self) -> None:
        waited = time.monotonic() - self._asked
        if self.executor.status != "running":
            self._give_up(f"the Dask client is {self.executor.status}")
        elif self._census is None:
            if waited > CENSUS_SECONDS:
                self._asked, self._census = time.monotonic(), self._call(self.executor.nthreads)
        elif _succeeded(self._census):
            before, self._threads, self._census = self._threads, self._census.result(), None
            self.count = max(sum(self._threads.values()), 1)
            if before and not self._threads:
                self._warn("the cluster has none left")
        elif self._census.done() or waited > SILENCE_SECONDS:
            self._give_up("the scheduler does not answer")

    def _hand_out(self, handle: Handle) -> dict[str, Future[Any]]:
        """The future of the object's transfer to each worker. Transfers not yet begun start now."""
        _, name, parcel = handle
        for worker in self._threads:
            if (name, worker) not in self._deliveries:
                delivery = self._call(self.executor.run, _deliver, name, parcel, workers=[worker])
                self._deliveries[name, worker] = delivery
        return {worker: self._deliveries[name, worker] for worker in self._threads}

    @ctrl_c_deferred()
    def share(self, shared: Any) -> Handle:
        handle = super().share(shared)
        if not self._has_no_workers():
            self._await(list(self._hand_out(handle).values()))
        return handle

    def _send(self, job: RemoteTask, missed: NotHere | None) -> Future[Any] | None:
        name = job.handle.name
        if missed is not None and missed.worker is not None:
            delivery = self._deliveries.get((name, missed.worker))
            if delivery is not None and _succeeded(delivery):  # the worker has evicted it since
                del self._deliveries[name, missed.worker]
        deliveries = self._hand_out(job.handle)
        if all(each.done() and not _succeeded(each) for each in deliveries.values()):
            # Raises the cause, such as bbqp missing on the workers.
            next(iter(deliveries.values())).result()
        ready = [worker for worker, delivery in deliveries.items() if _succeeded(delivery)]
        if not ready:
            return None
        # The arguments go as bytes: Dask would search their tuples for keys and tasks.
        packed = pickle.dumps((job.task, name, None, self.root.remaining(), *job.args), 5)
        preferred = {"workers": ready, "allow_other_workers": True}
        options = ({} if self._options.get("workers") else preferred) | self._options
        options["pure"] = False
        return self._call(self.executor.submit, _run_packed, packed, **options)

    @ctrl_c_deferred()
    def close(self) -> None:
        with contextlib.suppress(RuntimeError):  # cancelling needs the client's loop
            super().close()
            for future in filter(None, [*self._deliveries.values(), self._census]):
                future.cancel()
