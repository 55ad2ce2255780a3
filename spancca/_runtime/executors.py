"""Hand tasks to the caller's `concurrent.futures.Executor` or Dask client."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass
from itertools import islice
from typing import Any

from .threads import thread_budget

_MIN_IN_FLIGHT = 64  # tasks submitted ahead, so that no worker waits for the caller
_MAX_RESENDS = 3  # a job that kills its workers must not be sent for ever


@dataclass(frozen=True, eq=False)
class _Job:
    """What all tasks share. It is opaque, so Dask does not look inside for keys or collections."""

    function: Callable[[Any], Any]
    n_jobs: int


def _run_task(job: _Job, item: Any) -> Any:
    with thread_budget(job.n_jobs):
        return job.function(item)


class _Pool:
    def __init__(self, executor: Any, job: _Job) -> None:
        self.executor = executor
        self.job = job
        self.in_flight = max(_MIN_IN_FLIGHT, 2 * getattr(executor, "_max_workers", 0))

    def submit(self, item: Any) -> Any:
        return self.executor.submit(_run_task, self.job, item)

    def resend(self) -> bool:
        return False


def _identity(job: _Job) -> _Job:
    return job


class _Cluster:
    """Sends the job to each Dask worker once; tasks then refer to it."""

    def __init__(self, client: Any, job: _Job) -> None:
        self.client = client
        self.job = job
        self.n_sent = 0
        self.remote_job: Any = None
        self.in_flight = max(_MIN_IN_FLIGHT, 4 * sum(client.nthreads().values()))
        self.resend()

    def submit(self, item: Any) -> Any:
        return self.client.submit(_run_task, self.remote_job, item, pure=False)

    def resend(self) -> bool:
        """Dask cannot recompute scattered data, and cancels the tasks if the last copy is lost."""
        if self.n_sent > _MAX_RESENDS or (self.n_sent and self.remote_job.status == "finished"):
            return False
        if self.client.nthreads():
            (self.remote_job,) = self.client.scatter([self.job], broadcast=True, hash=False)
        else:  # `scatter` needs a worker, and only a waiting task makes an adaptive cluster add one
            self.remote_job = self.client.submit(_identity, self.job, pure=False)
        self.n_sent += 1
        return True


def spread(
    function: Callable[[Any], Any], items: Iterable[Any], executor: Any, n_jobs: int | None
) -> Iterator[Any]:
    """`map(function, items)` on the executor, in order. The function carries the shared data.

    Each task gets one thread unless `n_jobs` says otherwise: the executor fills the cores.
    """
    job = _Job(function, n_jobs or 1)
    backend = _Cluster(executor, job) if hasattr(executor, "scatter") else _Pool(executor, job)
    items = iter(items)
    pending: deque[tuple[Any, Any]] = deque()
    try:
        while True:
            for item in islice(items, backend.in_flight - len(pending)):
                pending.append((item, backend.submit(item)))
            if not pending:
                return
            _, oldest = pending[0]
            try:
                result = oldest.result()
            except CancelledError:
                if not backend.resend():
                    raise
                pending = deque((item, backend.submit(item)) for item, _ in pending)
                continue
            pending.popleft()
            yield result
    finally:
        for _, future in pending:
            future.cancel()
