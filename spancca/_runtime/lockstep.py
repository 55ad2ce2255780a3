"""Run tasks in step, so that one pass over a file or a cluster serves them all.

Each task runs on a thread of its own, and waits when it needs a pass. Once all are waiting, the
caller's thread makes that pass. So no other thread touches a file.
"""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import ContextVar
from dataclasses import dataclass, field
from queue import SimpleQueue
from typing import Any

from .threads import thread_budget, thread_count

Server = Callable[[list[Any]], Sequence[Any]]  # from some requests to their answers


@dataclass(frozen=True, eq=False)
class _Wait:
    serve: Server
    request: Any
    answer: Future[Any] = field(default_factory=Future)


class _Group:
    """Tasks that are in step. Each sends a `_Wait` when it needs a pass, and None when it ends."""

    def __init__(self, n_tasks: int) -> None:
        self._n_unfinished = n_tasks
        self._inbox: SimpleQueue[_Wait | None] = SimpleQueue()
        self._waiting: list[_Wait] = []
        self._cores = threading.Semaphore(thread_count())

    def run(self, function: Callable[[Any], Any], item: Any) -> Any:
        _group.set(self)
        try:
            with self._cores, thread_budget(1):
                return function(item)
        finally:
            self._inbox.put(None)

    def wait_for(self, serve: Server, request: Any) -> Any:
        wait = _Wait(serve=serve, request=request)
        self._inbox.put(wait)
        self._cores.release()
        try:
            return wait.answer.result()
        finally:
            self._cores.acquire()

    def _all_waiting(self) -> list[_Wait]:
        """Return the requests, once every unfinished task has one."""
        while len(self._waiting) < self._n_unfinished:
            if (wait := self._inbox.get()) is None:
                self._n_unfinished -= 1
            else:
                self._waiting.append(wait)
        return self._waiting

    def serve_all(self) -> None:
        while waiting := self._all_waiting():
            serve = waiting[0].serve
            alike = [wait for wait in waiting if wait.serve is serve]
            for wait, answer in zip(alike, serve([wait.request for wait in alike]), strict=True):
                waiting.remove(wait)
                wait.answer.set_result(answer)

    def cancel_all(self) -> None:
        while waiting := self._all_waiting():
            waiting.pop().answer.cancel()


_group: ContextVar[_Group | None] = ContextVar("group", default=None)


def together(serve: Server, request: Any) -> Any:
    """Return `serve`'s answer to the request. Tasks that are in step are served in one call."""
    group = _group.get()
    return serve([request])[0] if group is None else group.wait_for(serve, request)


def in_step(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    """Return the function's result for each item."""
    if len(items) == 1:
        return [function(items[0])]
    group = _Group(len(items))
    with ThreadPoolExecutor(len(items)) as pool:
        results = [pool.submit(group.run, function, item) for item in items]
        try:
            group.serve_all()
        finally:
            group.cancel_all()  # after an error or Ctrl-C
    return [result.result() for result in results]
