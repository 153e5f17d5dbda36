"""Many short tasks side by side. Threads would spend much of their time handing each other Python's lock."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
from typing import Any, TypeVar

from phonerec.base.errors import InputError
from phonerec.base.machine import limit_cores
from phonerec.recognizer.chunks import in_threads

T = TypeVar("T")
R = TypeVar("R")

_LEAST_TASKS = 4  # for a process to be worth its start
_task: Callable[[int], Any]  # a worker's. It comes with the fork, and so does the model that it holds


def _end_with_parent() -> None:
    """A pool's workers would wait for ever for one that was killed."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _start_worker(task: Callable[[int], Any], cores: int) -> None:
    global _task
    _task = task
    limit_cores(cores)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # it finishes its file, and the parent gives it no more
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _run_task(index: int) -> Any:
    return _task(index)


def in_processes(function: Callable[[T], R], items: Sequence[T], count: int) -> Generator[R, None, None]:
    """The results of `function` in the order of `items`, from up to `count` processes.

    Only Linux forks safely, so elsewhere the workers are threads.
    """
    forks = min(count, len(items) // _LEAST_TASKS)
    if sys.platform != "linux" or forks < 2:
        yield from in_threads(function, items, count)
        return
    setup = (lambda index: function(items[index])), count // forks
    with ProcessPoolExecutor(forks, multiprocessing.get_context("fork"), _start_worker, setup) as pool:
        try:
            yield from pool.map(_run_task, range(len(items)))
        except BrokenProcessPool:
            raise InputError("a worker process has died, perhaps for lack of memory. Try --nj 1.") from None
