"""From the `workers` argument of a solver to the Workers that run its tasks."""

from __future__ import annotations

import concurrent.futures
import sys
import threading
from contextlib import nullcontext
from typing import Any

from bbqp._core import Deadline
from bbqp.kernels import passes
from bbqp.runtime.executors import LentThreads, Processes
from bbqp.runtime.workers import Threads, Workers


def _runs_on(executor: Any, client: Any) -> bool:
    """Is the caller itself a task of this executor? Waiting for it could then deadlock."""
    if isinstance(executor, concurrent.futures.ThreadPoolExecutor):
        # A new thread runs before the pool has listed it. The pool lists it under this lock.
        with getattr(executor, "_shutdown_lock", nullcontext()):
            return threading.current_thread() in getattr(executor, "_threads", ())
    dask_task = getattr(sys.modules.get("distributed.utils"), "thread_state", None)
    return hasattr(client, "scatter") and hasattr(dask_task, "execution_state")


def make_workers(workers: Any, root: Deadline) -> Workers:
    """The Workers for `solve`'s argument."""
    if not hasattr(workers, "submit"):
        if isinstance(workers, bool) or not hasattr(workers, "__index__"):
            raise TypeError(f"workers must be a thread count or an Executor, not {workers!r}")
        count = passes.usable_cores() if workers == -1 else workers.__index__()
        if count < 1:
            raise ValueError(f"workers must be at least 1, or -1 for all cores, not {workers}")
        return Workers(root) if count == 1 else Threads(root, count)
    client = getattr(workers, "_client", workers)  # as Client.get_executor() wraps it
    if _runs_on(workers, client):
        return Workers(root)
    if hasattr(client, "scatter") and hasattr(client, "nthreads"):
        from bbqp.runtime.cluster import Cluster  # imports asyncio, which is slow

        return Cluster(root, client, getattr(workers, "_kwargs", {}))
    # Python 3.14's pool of interpreters is a ThreadPoolExecutor, but shares no objects.
    isolated = isinstance(workers, getattr(concurrent.futures, "InterpreterPoolExecutor", ()))
    if isinstance(workers, concurrent.futures.ThreadPoolExecutor) and not isolated:
        return LentThreads(root, workers)
    return Processes(root, workers)
