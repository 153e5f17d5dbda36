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

_NOT_PATHS = "options", "jobs", "conf_dirs", "corpus_dir"  # parameters that `run_step` fills itself
_ADVICE = {
    errno.ENOENT: "Check the path, or run the stage that makes it.",
    errno.ENOSPC: "Free some space, then run again.",
    errno.EDQUOT: "Free some space, then run again.",
    errno.EACCES: "Check its permissions, or choose another folder.",
}


class _ConsoleFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        prefix = "warning: " if record.levelno == logging.WARNING else ""
        return f"  {prefix}{record.getMessage()}"


def explain(error: BaseException) -> tuple[str, int]:
    """What to tell the user, and the exit status."""
    if isinstance(error, InputError):
        return str(error), error.exit_status
    if isinstance(error, OSError):
        advice = _ADVICE.get(error.errno or 0, "Mend that, then run again.")
        return f"{error.filename or 'system'}: {error.strerror or error}. {advice}", 1
    if isinstance(error, MemoryError):
        return "out of memory. Free or ask for more, use fewer jobs (--nj), or cut long recordings.", 1
    if isinstance(error, KeyboardInterrupt):
        return "interrupted", 130
    return repr(error), 1


@contextmanager
def command() -> Iterator[None]:
    """Wrap a script's body: progress goes to standard error, and a user's error exits with one message."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="surrogateescape")
    keep_freed_memory()
    gc.freeze()  # what is imported stays, so no collection need look at it
    console = ConsoleHandler(logging.INFO)
    console.setFormatter(_ConsoleFormatter())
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
    """A path argument for each required parameter of `main`, and a flag for each option."""

    def __init__(self, main: Callable[..., object], defaults: Any) -> None:
        # A flow's docstring is for programmers, so its script describes it.
        own = inspect.getdoc(main) if main.__name__ == "main" else None
        description = own or inspect.getdoc(sys.modules["__main__"])
        super().__init__(
            description=description, allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter
        )
        self.path_names = []
        for name, parameter in inspect.signature(main, eval_str=True).parameters.items():
            if name not in _NOT_PATHS and parameter.default is parameter.empty:
                self.path_names.append(name)
                nargs = "+" if typing.get_origin(parameter.annotation) else None
                self.add_argument(name, type=Path, metavar=f"<{name.replace('_', '-')}>", nargs=nargs)
        self._flags = [flag.name for flag in flags(defaults)]
        self._switches = {f"--{flag.name}" for flag in flags(defaults) if flag.kind is bool}
        for flag in flags(defaults):
            text = f"{describe(flag)} [{show(flag.value)}]".replace("%", "%%")
            self.add_argument(f"--{flag.name}", dest=f"--{flag.name}", metavar="VALUE", help=text)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See --help.")

    def _with_switches_set(self, words: list[str]) -> list[str]:
        """The arguments with =true after each boolean flag that has no value, as Kaldi reads such a flag."""
        return [
            f"{word}=true" if word in self._switches and following.lower() not in ("true", "false") else word
            for word, following in pairwise([*words, ""])
        ]

    def parse(self) -> tuple[argparse.Namespace, list[Setting]]:
        """The parsed sys.argv, and the options that it sets, whose values are not checked yet."""
        known = [name[2:] for name in self._option_string_actions if name.startswith("--")]
        for word in sys.argv[1:]:
            name = word[2:].partition("=")[0]
            if word.startswith("--") and name and name not in known:
                raise unknown_option(name, known, "command line")
        arguments = self.parse_args(self._with_switches_set(sys.argv[1:]))
        given = ((name, getattr(arguments, f"--{name}")) for name in self._flags)
        return arguments, [Setting(name, text, "command line") for name, text in given if text is not None]

    def paths(self, arguments: argparse.Namespace) -> dict[str, Any]:
        return {name: getattr(arguments, name) for name in self.path_names}


def run_tool(main: Callable[..., object]) -> None:
    """Run a script of utils/: call `main` with its paths and, if it takes them, `options`."""
    with command():
        options_class = typing.get_type_hints(main).get("options")
        defaults = options_class() if options_class else NoOptions()
        command_line = CommandLine(main, defaults)
        arguments, settings = command_line.parse()
        main_arguments = command_line.paths(arguments)
        if options_class:
            main_arguments["options"] = apply(defaults, settings)
        main(**main_arguments)
