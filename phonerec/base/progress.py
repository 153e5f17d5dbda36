"""Bars at a terminal, plain lines everywhere else."""

import logging
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from tqdm import tqdm

T = TypeVar("T")

_SHORT_SECONDS, _LOGGED_SECONDS = 60, 600

log = logging.getLogger("phonerec")
stopping = threading.Event()  # set when one thread's failure, or Ctrl-C, makes the others' work useless


def stop_if_asked() -> None:
    """End this thread's work if `stopping` is set. Long loops call it between utterances."""
    if stopping.is_set():
        raise KeyboardInterrupt


def bar(title: str, total: float | None, unit: str = "it") -> "tqdm[Any]":
    """A progress bar that shows only at a terminal, and only after half a second."""
    hidden = not sys.stderr.isatty()
    return tqdm(
        desc=title, total=total, unit=unit, unit_scale=unit == "B", leave=False, delay=0.5, disable=hidden
    )


@contextmanager
def share_bar(title: str, total: int) -> Iterator[Callable[[float], object]]:
    """A bar that shows only times, and the function that advances it by a fraction of a unit."""
    with bar(title, total) as progress:
        progress.bar_format = "{l_bar}{bar}| {elapsed}, {remaining} left"
        yield lambda share: progress.update(0.999 * share)  # rounding must not take it past its end


@contextmanager
def timed_progress(title: str, seconds: float) -> Iterator[Callable[[float], None]]:
    """The function that says how far into a long recording the work is: by a bar, or every ten minutes."""
    with bar(title, round(seconds), "s") as progress:
        reached = 0.0

        def reach(time: float) -> None:
            nonlocal reached
            if seconds > _SHORT_SECONDS:
                progress.update(round(time) - round(reached))
            if progress.disable and time // _LOGGED_SECONDS > reached // _LOGGED_SECONDS:
                log.info(f"{title}: {time // 60:.0f} of {seconds / 60:.0f} minutes")
            reached = time

        yield reach


def track(items: Sequence[T], title: str, unit: str = "it") -> Iterator[T]:
    """The items, counted by a progress bar."""
    with bar(title, len(items), unit) as progress:
        for item in items:
            yield item
            progress.update()


class ConsoleHandler(logging.Handler):
    """A log handler that prints above any progress bars."""

    def emit(self, record: logging.LogRecord) -> None:
        tqdm.write(self.format(record), file=sys.stderr)
