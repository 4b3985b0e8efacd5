"""Workers in other processes: any concurrent.futures.Executor, and Dask."""

from __future__ import annotations

import pickle
import threading
import uuid
import warnings
from collections.abc import Callable, Collection
from concurrent.futures import BrokenExecutor, CancelledError, Future, ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

from bbqp._core import Watch
from bbqp.kernels import passes
from bbqp.runtime.workers import POLL, Threads, Workers, call

T = TypeVar("T")

_received: dict[str, Any] = {}  # in a worker process: the last few shared objects
_receiving = threading.Lock()


class _NotHere(Exception):
    """This worker has not been sent the shared object yet."""


def _run(task: Callable[..., T], shared: Any, seconds: float, *args: Any) -> T:
    return call(task, shared, Watch(seconds), *args)


def _run_cached(task: Callable[..., T], name: str, parcel: bytes | None, *args: Any) -> T:
    with _receiving:
        if name not in _received:
            if parcel is None:
                raise _NotHere
            for old in list(_received)[:-1]:
                del _received[old]
            _received[name] = pickle.loads(parcel)
        shared = _received[name]
    return _run(task, shared, *args)


class _Handle(NamedTuple):
    shared: Any
    remote: Any


class _Job(NamedTuple):
    task: Callable[..., Any]
    handle: _Handle
    args: tuple[Any, ...]


class Processes(Workers):
    """A user's Executor. A shared object goes with a task only after a worker has missed it.

    A task whose worker is lost is run again in the calling thread, so no result goes missing.
    """

    task_seconds = 0.25
    lost: tuple[type[BaseException], ...] = (BrokenExecutor, CancelledError)

    def __init__(self, root: Watch, executor: Any) -> None:
        super().__init__(root)
        self.executor, self.broken = executor, False
        self.count = getattr(executor, "_max_workers", None) or passes.usable_cores()
        self._jobs: dict[Future[Any], tuple[_Job, Any]] = {}
        self._news = threading.Event()

    def share(self, shared: Any) -> _Handle:
        return _Handle(shared, (uuid.uuid4().hex, pickle.dumps(shared, 5)))

    def _send(self, job: _Job, again: bool) -> Any:
        name, parcel = job.handle.remote
        return self.executor.submit(
            _run_cached, job.task, name, parcel if again else None, self.root.remaining(), *job.args
        )

    def submit(self, task: Callable[..., T], handle: _Handle, *args: Any) -> Future[T]:
        future: Future[T] = Future()
        self._start(future, _Job(task, handle, args), False)
        return future

    def _start(self, future: Future[Any], job: _Job, again: bool) -> None:
        if not self.broken:
            try:
                remote = self._send(job, again)
            except self.lost as error:
                self._give_up(error)
            else:
                self._jobs[future] = job, remote
                remote.add_done_callback(lambda _: self._news.set())
                return
        future.set_result(job.task(job.handle.shared, Watch(None, self.root), *job.args))

    def _give_up(self, error: BaseException) -> None:
        if not self.broken:
            self.broken = True
            message = f"the workers were lost ({error!r}); the solve goes on in this process"
            warnings.warn(message, RuntimeWarning, stacklevel=2)

    def _wait(self, futures: Collection[Future[T]]) -> set[Future[T]]:
        self._news.wait(POLL)
        self._news.clear()
        for future, (job, remote) in list(self._jobs.items()):
            if not (self.broken or self._is_over(remote)):
                continue
            del self._jobs[future]
            try:
                future.set_result(self._outcome(remote))
            except _NotHere:
                self._start(future, job, True)
            except self.lost as error:
                self._give_up(error)
                self._start(future, job, True)
        return {future for future in futures if future.done()}

    def _is_over(self, remote: Any) -> bool:
        return bool(remote.done())

    def _outcome(self, remote: Any) -> Any:
        if self.broken:
            remote.cancel()
            raise CancelledError
        return remote.result()

    def close(self) -> None:
        super().close()
        for _, remote in self._jobs.values():
            remote.cancel()


class Cluster(Processes):
    """A Dask client. A shared object is sent to each worker once; Dask reruns lost tasks."""

    def __init__(self, root: Watch, client: Any) -> None:
        from distributed import KilledWorker

        super().__init__(root, client)
        self.count = max(sum(client.nthreads().values()), 1)
        self.lost = (CancelledError, KilledWorker, OSError)

    def share(self, shared: Any) -> _Handle:
        try:
            return _Handle(shared, self.executor.scatter([shared], broadcast=True, hash=False)[0])
        except self.lost as error:
            self._give_up(error)
            return _Handle(shared, None)

    def _send(self, job: _Job, again: bool) -> Any:
        # The arguments go as bytes: Dask would search their tuples for keys and tasks.
        packed = pickle.dumps((job.task, self.root.remaining(), *job.args), 5)
        return self.executor.submit(_run_packed, job.handle.remote, packed, pure=False)

    def _is_over(self, remote: Any) -> bool:
        return remote.status not in ("pending", "lost")


def _run_packed(shared: Any, packed: bytes) -> Any:
    task, *args = pickle.loads(packed)
    return _run(task, shared, *args)


def make_workers(workers: Any, root: Watch) -> Workers:
    """The Workers for `solve`'s argument."""
    if isinstance(workers, ThreadPoolExecutor):
        return Threads(root, workers._max_workers, workers)  # noqa: SLF001 (no public way)
    client = getattr(workers, "_client", workers)  # as Client.get_executor() wraps it
    if hasattr(client, "scatter") and hasattr(client, "nthreads"):
        return Cluster(root, client)
    if hasattr(workers, "submit"):
        return Processes(root, workers)
    if isinstance(workers, bool) or not hasattr(workers, "__index__"):
        raise TypeError(f"workers must be a thread count or an Executor, not {workers!r}")
    count = passes.usable_cores() if workers == -1 else workers.__index__()
    if count < 1:
        raise ValueError(f"workers must be at least 1, or -1 for all cores, not {workers}")
    return Workers(root) if count == 1 else Threads(root, count)
