"""What every script of the recipe shares: its command line, and how it fails."""

import argparse
import errno
import gc
import inspect
import io
import logging
import os
import sys
import typing
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any, NoReturn

from phonerec.base.errors import InputError
from phonerec.base.machine import keep_freed_memory
from phonerec.base.option import NoOptions
from phonerec.base.progress import ConsoleHandler, log
from phonerec.runtime.options import Setting, apply, describe, flags, show, unknown_option

_ADVICE = {
    errno.ENOENT: "Check the path, or run the stage that makes it.",
    errno.ENOSPC: "Free some space, then run again.",
    errno.EDQUOT: "Free some space, then run again.",
    errno.EACCES: "Check its permissions, or choose another folder.",
}


class _Lines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return f"  {'warning: ' if record.levelno == logging.WARNING else ''}{record.getMessage()}"


def explain(error: BaseException) -> tuple[str, int]:
    """What to tell the user, and the exit status."""
    if isinstance(error, InputError):
        return str(error), error.exit_status
    if isinstance(error, OSError):
        advice = _ADVICE.get(error.errno or 0, "Mend that, then run again.")
        return f"{error.filename or 'system'}: {error.strerror or error}. {advice}", 1
    if isinstance(error, MemoryError):
        return "out of memory. Use fewer jobs (--nj), or cut long recordings into segments.", 1
    return ("interrupted", 130) if isinstance(error, KeyboardInterrupt) else (repr(error), 1)


@contextmanager
def command() -> Iterator[None]:
    """Progress goes to standard error. What a user can mend ends the process with one message."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="surrogateescape")
    keep_freed_memory()
    gc.freeze()  # what is imported stays, so no collection need look at it
    console = ConsoleHandler(logging.INFO)
    console.setFormatter(_Lines())
    log.setLevel(logging.DEBUG)
    log.addHandler(console)
    try:
        yield
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (InputError, OSError, MemoryError, KeyboardInterrupt) as error:
        message, status = explain(error)
        print(f"{Path(sys.argv[0]).name}: error: {message}", file=sys.stderr)
        raise SystemExit(status) from None
    finally:
        log.removeHandler(console)
        gc.freeze()  # collecting numba's objects at exit would take a third of a second


class CommandLine(argparse.ArgumentParser):
    """A positional argument for each Path or list[Path] parameter of `main`, and a flag for each option."""

    def __init__(self, main: Callable[..., object], defaults: Any) -> None:
        description = inspect.getdoc(main) or inspect.getdoc(inspect.getmodule(main))
        super().__init__(
            description=description, allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter
        )
        self.path_names = []
        for name, kind in typing.get_type_hints(main).items():
            if kind in (Path, list[Path]):
                self.path_names.append(name)
                shown = f"<{name.replace('_', '-')}>"
                self.add_argument(name, type=Path, metavar=shown, nargs=None if kind is Path else "+")
        self._flags = [flag.name for flag in flags(defaults)]
        self._switches = {f"--{flag.name}" for flag in flags(defaults) if flag.kind is bool}
        for flag in flags(defaults):
            text = f"{describe(flag)} [{show(flag.value)}]".replace("%", "%%")
            self.add_argument(f"--{flag.name}", dest=f"--{flag.name}", metavar="VALUE", help=text)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See --help.")

    def _with_switches_set(self, words: list[str]) -> list[str]:
        """A true-or-false flag without a value is true, as in Kaldi."""
        return [
            f"{word}=true" if word in self._switches and following.lower() not in ("true", "false") else word
            for word, following in pairwise([*words, ""])
        ]

    def parse(self) -> tuple[argparse.Namespace, list[Setting]]:
        known = [name[2:] for name in self._option_string_actions if name.startswith("--")]
        for word in sys.argv[1:]:
            if word.startswith("--") and (name := word[2:].partition("=")[0]) and name not in known:
                raise unknown_option(name, known, "command line")
        arguments = self.parse_args(self._with_switches_set(sys.argv[1:]))
        given = ((name, getattr(arguments, f"--{name}")) for name in self._flags)
        return arguments, [Setting(name, text, "command line") for name, text in given if text is not None]

    def paths(self, arguments: argparse.Namespace) -> dict[str, Any]:
        return {name: getattr(arguments, name) for name in self.path_names}


def run_tool(main: Callable[..., object]) -> None:
    """Run a script of utils/: paths and, if `main` takes them, `options`."""
    with command():
        kind = typing.get_type_hints(main).get("options")
        line = CommandLine(main, (kind or NoOptions)())
        arguments, settings = line.parse()
        main(**line.paths(arguments), **({"options": apply(kind(), settings)} if kind else {}))
