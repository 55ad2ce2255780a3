"""Time: the deadline of a call and its progress bar."""

import math
import shutil
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

from .threads import thread_map

Item = TypeVar("Item")

_DELAY = 2.0  # seconds; nobody needs a bar for a shorter wait
_REDRAW_INTERVAL = 0.1  # seconds; looks smooth, and costs nothing
_SHARE_FORMAT = "{l_bar}{bar}| {elapsed}"


@dataclass(frozen=True)
class Deadline:
    at: float = math.inf

    @classmethod
    def after(cls, seconds: float | None) -> "Deadline":
        return cls() if seconds is None else cls(time.monotonic() + seconds)

    @property
    def passed(self) -> bool:
        return time.monotonic() > self.at

    @property
    def left(self) -> float:
        return self.at - time.monotonic()

    def share(self, fraction: float) -> "Deadline":
        """An earlier deadline that gets this fraction of the time left."""
        return self if self.at == math.inf else Deadline.after(self.left * fraction)


class _Display:
    """One bar for a whole call, relabelled by each stage. It appears only after the delay."""

    def __init__(self, delay: float) -> None:
        self.next_draw = time.monotonic() + delay
        self.busy = False
        self.bar: Any = None
        self.stage: object = None
        # A call that goes in steps shows the share of all its work that is done.
        self.step_label: str | None = None
        self.is_named = False  # by a step that is under way
        self.share_done = 0.0
        self.step_end = 1.0

    def draw_share(self, share: float) -> None:
        """Show that this share of the whole call is done, unless more was shown already."""
        assert self.step_label is not None
        self.share_done = max(self.share_done, share)
        self.draw(self, self.step_label, int(100 * self.share_done), 100)

    def draw(self, stage: object, label: str, done: int, total: int | None) -> None:
        """Show that `done` of a stage's `total` is done, unless the bar was drawn just now."""
        if time.monotonic() < self.next_draw:
            return
        bar_format = _SHARE_FORMAT if stage is self else None
        if self.bar is None:
            from tqdm import tqdm

            # Left to itself, tqdm draws nothing on a terminal that reports a size of zero.
            columns, rows = shutil.get_terminal_size()
            self.bar = tqdm(
                desc=label,
                total=total,
                initial=done,
                bar_format=bar_format,
                leave=False,
                ncols=columns - 1,
                nrows=rows,
            )
        elif stage is not self.stage:
            self.bar.total = total
            self.bar.bar_format = bar_format
            self.bar.desc = label
            self.bar.reset()
            self.bar.initial = done  # work before the bar appeared must not inflate its rate
        self.stage = stage
        self.bar.desc = label
        self.bar.n = done
        self.bar.refresh()
        self.next_draw = time.monotonic() + _REDRAW_INTERVAL


_display: ContextVar[_Display | None] = ContextVar("display", default=None)


def _someone_is_watching() -> bool:
    isatty = getattr(sys.stderr, "isatty", None)
    return "ipykernel" in sys.modules or bool(isatty and isatty())


@contextmanager
def progress_scope(progress: bool | None) -> Iterator[None]:
    shown = _someone_is_watching() if progress is None else progress
    display = _Display(0.0 if progress else _DELAY) if shown else None
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)
        if display is not None and display.bar is not None:
            display.bar.close()


@cache
def _say_once(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def announce_compilation() -> None:
    if _display.get() is not None:
        _say_once("spancca is compiling its kernels. Later runs load them from a cache.")


_SILENT = nullcontext(lambda done: None)


@contextmanager
def step(share: float, label: str = "") -> Iterator[None]:
    """Give the enclosed work this share of what is left of the step around it, or of the call.

    From its first step on, a call's bar runs once from start to end. The outermost label names it.
    """
    display = _display.get()
    if display is None or display.busy:
        yield
        return
    outer_end = display.step_end
    end = display.share_done + share * (outer_end - display.share_done)
    was_named = display.is_named
    if not was_named:
        display.step_label = label
        display.is_named = bool(label)
    display.step_end = end
    try:
        if label:
            display.draw_share(display.share_done)
        yield
        display.draw_share(end)
    finally:
        display.is_named = was_named
        display.step_end = outer_end


def stage(
    label: str, total: int | None = None, *, fills_step: bool = False
) -> AbstractContextManager[Callable[[int], None]]:
    """Gives a function that takes the amount done so far. Stages inside another stay silent.

    In a call with steps, only a stage that `fills_step` moves the bar.
    """
    display = _display.get()
    if display is None or display.busy:
        return _SILENT
    return _shown_stage(display, label, total, fills_step)


@contextmanager
def _shown_stage(
    display: _Display, label: str, total: int | None, fills_step: bool
) -> Iterator[Callable[[int], None]]:
    """Yield the function that draws a stage's progress, as its own bar or as part of a step."""
    identity = object()
    start = display.share_done
    length = display.step_end - start if fills_step else 0

    def report(done: int) -> None:
        if display.step_label is None:
            display.draw(identity, label, done, total)
        else:
            display.draw_share(start + length * done / (total or 1))

    display.busy = True
    try:
        yield report
    finally:
        display.busy = False


def track(
    items: Iterable[Item], label: str, total: int, *, fills_step: bool = False
) -> Iterator[Item]:
    """Yield the items, and count them on the progress bar."""
    with stage(label, total, fills_step=fills_step) as report:
        for done, item in enumerate(items, 1):
            report(done)
            yield item


def map_blocks(
    function: Callable[[Any], Item], blocks: Sequence[Any], label: str, *, work: float
) -> Iterator[Item]:
    """Apply the function to each block on the call's threads, in order, with progress."""
    return track(thread_map(function, blocks, work=work), label, len(blocks))
