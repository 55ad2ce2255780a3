"""Run tasks in step, so that one pass over a file or a cluster serves them all.

Each task runs on a thread of its own, and waits when it needs a pass. Once all are waiting, the
caller's thread makes that pass. So no other thread touches a file.
"""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextvars import ContextVar
from dataclasses import dataclass, field
from queue import SimpleQueue
from typing import Any

from .threads import thread_budget, thread_count

Server = Callable[[list[Any]], Sequence[Any]]  # from some requests to their answers
_CANCELLED = object()  # in place of an answer


@dataclass(frozen=True, eq=False)
class _Wait:
    serve: Server
    request: Any
    answers: SimpleQueue[Any]  # of the task that waits


@dataclass(frozen=True, eq=False)
class _Task:
    """One of the tasks in step. It sends a `_Wait` when it needs a pass, and None when it ends."""

    inbox: SimpleQueue[_Wait | None]  # of the caller's thread
    cores: threading.Semaphore
    answers: SimpleQueue[Any] = field(default_factory=SimpleQueue)

    def run(self, function: Callable[[Any], Any], item: Any) -> Any:
        _task.set(self)
        try:
            with self.cores, thread_budget(1):
                return function(item)
        finally:
            self.inbox.put(None)

    def wait_for(self, serve: Server, request: Any) -> Any:
        self.inbox.put(_Wait(serve=serve, request=request, answers=self.answers))
        self.cores.release()
        answer = self.answers.get()
        self.cores.acquire()
        if answer is _CANCELLED:
            self.cancel()  # for any further request too
            raise CancelledError
        return answer

    def cancel(self) -> None:
        """Fail the task's present or next request, whatever state the caller's thread left."""
        self.answers.put(_CANCELLED)


def _serve_all(inbox: SimpleQueue[_Wait | None], n_unfinished: int) -> None:
    """Make a pass whenever every unfinished task waits for one, until all have ended."""
    waiting: list[_Wait] = []
    while n_unfinished:
        if len(waiting) < n_unfinished:
            if (wait := inbox.get()) is None:
                n_unfinished -= 1
            else:
                waiting.append(wait)
            continue
        serve = waiting[0].serve
        alike = [wait for wait in waiting if wait.serve is serve]
        for wait, answer in zip(alike, serve([wait.request for wait in alike]), strict=True):
            waiting.remove(wait)
            wait.answers.put(answer)


_task: ContextVar[_Task | None] = ContextVar("task", default=None)


def together(serve: Server, request: Any) -> Any:
    """Return `serve`'s answer to the request. Tasks that are in step are served in one call."""
    task = _task.get()
    return serve([request])[0] if task is None else task.wait_for(serve, request)


def in_step(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    """Return the function's result for each item."""
    if len(items) == 1:
        return [function(items[0])]
    inbox: SimpleQueue[_Wait | None] = SimpleQueue()
    cores = threading.Semaphore(thread_count())
    tasks = {_Task(inbox=inbox, cores=cores): item for item in items}
    with ThreadPoolExecutor(len(tasks)) as pool:
        try:
            results = [pool.submit(task.run, function, item) for task, item in tasks.items()]
            _serve_all(inbox, len(tasks))
        finally:  # after an error or Ctrl-C, which can come between any two lines
            for task in tasks:
                task.cancel()
    return [result.result() for result in results]
