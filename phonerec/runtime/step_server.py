"""For run.sh: a process that imports the library once, and forks for each script that is to run.

A request on standard input is a count, and then so many words: a script and its arguments. Each of these
ends with a NUL. The answer on standard output is a line with the exit status. Scripts print to descriptor 8.
"""

import ast
import atexit
import gc
import importlib
import os
import runpy
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NoReturn

_SCRIPT_OUTPUT = 8


def _words() -> Iterator[str]:
    """Those of standard input, until run.sh closes it or dies."""
    unended = b""
    while block := os.read(0, 1 << 16):
        *words, unended = (unended + block).split(b"\0")
        yield from map(os.fsdecode, words)


def _import_for(script: Path) -> None:
    """Import the library's modules that the script names, and set numba up, for later scripts too."""
    with suppress(Exception):  # the script will meet the same error, and report it
        for node in ast.parse(script.read_bytes()).body:
            if isinstance(node, ast.ImportFrom) and node.module and node.module.startswith("phonerec."):
                importlib.import_module(node.module)
        if compiler := sys.modules.get("phonerec.kernels.compile"):
            compiler.prepare_loading()
            importlib.import_module("numpy.ma")  # which np.unique loads when it is first called
    gc.freeze()  # a collection in the child would touch, and so copy, all of these pages


def _exit_status(child: int, script: Path) -> int:
    """As a shell gives it."""
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if status < 0 and -status != signal.SIGINT:
        advice = " If memory ran out, use fewer jobs (--nj)." if -status == signal.SIGKILL else ""
        print(
            f"{script.name}: error: ended by a signal ({signal.strsignal(-status)}).{advice}", file=sys.stderr
        )
    return 128 - status if status < 0 else status


def _end_with(child: int, *_: object) -> NoReturn:
    """Handle SIGTERM: end the running script too. Only this process knows which one that is."""
    with suppress(OSError):  # it has just ended
        os.kill(child, signal.SIGTERM)
        os.waitpid(child, 0)
    os._exit(128 + signal.SIGTERM)


def _fork() -> int:
    """As `os.fork`, but a SIGTERM to the parent will reach the child, however soon it comes."""
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTERM})
    if child := os.fork():
        signal.signal(signal.SIGTERM, partial(_end_with, child))
    signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGTERM})
    return child


def _serve() -> list[str]:
    """Answer requests. Only a child returns, with the words of its own."""
    interrupted = threading.Event()  # Ctrl-C is for the child, unless it comes before there is one
    signal.signal(signal.SIGINT, lambda *_: interrupted.set())
    words = _words()
    for count in words:
        request = list(islice(words, int(count)))
        if len(request) < int(count):
            break
        _import_for(Path(request[0]))
        if interrupted.is_set():
            status = 128 + signal.SIGINT
        elif child := _fork():
            status = _exit_status(child, Path(request[0]))
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
        else:
            return request
        interrupted.clear()
        with suppress(BrokenPipeError):
            os.write(1, b"%d\n" % status)
    os._exit(0)


def _end_step(has_succeeded: threading.Event) -> None:
    """Skip Python's teardown, which would copy each page that came with the fork. A step closes its files."""
    if has_succeeded.is_set():
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(0)


def _run(words: list[str]) -> None:
    """As `python SCRIPT ARGUMENT...` would."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGQUIT, signal.SIG_DFL)  # a shell has its background processes ignore it
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    os.dup2(_SCRIPT_OUTPUT, 1)
    os.close(_SCRIPT_OUTPUT)
    sys.argv[:] = words
    sys.path.insert(0, str(Path(words[0]).resolve().parent))
    has_succeeded = threading.Event()
    if Path(words[0]).parent.name == "steps":
        atexit.register(_end_step, has_succeeded)  # the first handler runs last
    runpy.run_path(words[0], run_name="__main__")
    has_succeeded.set()


if __name__ == "__main__":
    _run(_serve())
