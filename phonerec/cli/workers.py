"""Many short tasks side by side. Threads would spend much of their time handing each other Python's lock."""

import json
import os
import signal
import sys
import traceback
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack
from typing import Any, NoReturn, TypeVar

from phonerec.base.errors import InputError
from phonerec.base.machine import limit_cores
from phonerec.recognizer.chunks import in_threads

T = TypeVar("T")

_LEAST_TASKS = 4  # for a process to be worth its start


def _serve(function: Callable[[T], object], items: Sequence[T], descriptor: int) -> NoReturn:
    """A child's whole life: it writes a line of JSON for each item to the pipe `descriptor`."""
    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends it
        signal.signal(signal.SIGTERM, lambda *_: sys.exit())  # so that a partial file is removed
        with os.fdopen(descriptor, "w") as pipe:
            for item in items:
                print(json.dumps(function(item)), file=pipe, flush=True)
    except BrokenPipeError:
        pass
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(0)


def _end(child: int) -> None:
    os.kill(child, signal.SIGTERM)
    os.waitpid(child, 0)


def in_processes(
    function: Callable[[T], object], items: Sequence[T], count: int
) -> Generator[Any, None, None]:
    """The results of `function` in the order of `items`, from up to `count` processes and through JSON.

    Only Linux forks safely, so elsewhere the workers are threads.
    """
    forks = min(count, len(items) // _LEAST_TASKS)
    if sys.platform != "linux" or forks < 2:
        yield from in_threads(function, items, count)
        return
    with ExitStack() as stack:
        pipes: list[Any] = []
        for number in range(forks):
            reading, writing = os.pipe()
            pipes.append(stack.enter_context(os.fdopen(reading)))
            child = os.fork()
            if child == 0:
                for pipe in pipes:
                    pipe.close()
                limit_cores(count // forks)
                _serve(function, items[number::forks], writing)
            os.close(writing)
            stack.callback(_end, child)
        for index in range(len(items)):
            line = pipes[index % forks].readline()
            if not line.endswith("\n"):
                raise InputError("a worker process has died, perhaps for lack of memory. Try --nj 1.")
            yield json.loads(line)
