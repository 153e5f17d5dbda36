"""Running a script of steps/: options from conf folders and flags, jobs, and a log."""

import logging
import shlex
import sys
import time
import typing
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from phonerec.base.errors import InputError, at
from phonerec.base.option import NoOptions
from phonerec.base.progress import log
from phonerec.recipe.command import CommandLine, command, explain
from phonerec.recipe.jobs import Jobs, usable_cores
from phonerec.recipe.options import Setting, apply, read_conf, write_conf


class ConfDirs(list[Path]):
    """The conf folders; each overrides those before it."""


@contextmanager
def logged(path: Path) -> Iterator[None]:
    """Keep the command, everything that it reports, its times and its exit status."""
    path.parent.mkdir(parents=True, exist_ok=True)
    handler = logging.FileHandler(path, "w", "utf-8", errors="backslashreplace")
    log.addHandler(handler)
    log.debug(f"# {shlex.join(sys.argv)}\n# started {time.strftime('%F %T %z')}")
    began, status = time.monotonic(), 0
    try:
        yield
    except BaseException as error:
        message, status = explain(error)
        log.debug(f"error: {message}")
        raise
    finally:
        seconds = time.monotonic() - began
        log.debug(f"# ended {time.strftime('%F %T %z')} after {seconds:.1f} s, exit status {status}")
        log.removeHandler(handler)
        handler.close()


def _conf_settings(folders: Sequence[Path], name: str, variant: str | None) -> list[Setting]:
    for folder in folders:
        if not folder.is_dir():
            raise at(folder, None, "no such folder. Check --conf-dir.")
    if variant and not any((folder / variant).is_file() for folder in folders):
        raise InputError(f"--config: no conf folder holds {variant}. Check the name.")
    files = [folder / file for file in (f"{name}.conf", variant) if file for folder in folders]
    return [setting for path in files if path.is_file() for setting in read_conf(path)]


def run_step(main: Callable[..., object], home: str) -> None:
    """Call `main` with its paths and any of `options`, `jobs` and `conf_dirs` that it takes.

    `home` names the path argument whose folder gets the log and the options that were used.
    """
    with command():
        script = Path(sys.argv[0])
        wanted = typing.get_type_hints(main)
        defaults = wanted.get("options", NoOptions)()
        line = CommandLine(main, defaults)
        line.add_argument("--nj", type=int, default=usable_cores(), help="parallel jobs [one a core]")
        line.add_argument(
            "--conf-dir", type=Path, action="append", default=[], help="overrides conf/; may repeat"
        )
        line.add_argument("--config", metavar="FILE", help=f"a conf file to read after {script.stem}.conf")
        arguments, settings = line.parse()
        if arguments.nj < 1:
            raise InputError(f"--nj is {arguments.nj}. It must be at least 1.")
        own_conf = script.absolute().parent.parent / "conf"
        folders = ConfDirs([own_conf] * own_conf.is_dir() + arguments.conf_dir)
        options = apply(defaults, _conf_settings(folders, script.stem, arguments.config) + settings)

        paths = line.paths(arguments)
        folder = paths[home][0] if isinstance(paths[home], list) else paths[home]
        extras = {"options": options, "jobs": Jobs(arguments.nj), "conf_dirs": folders}
        with logged(folder / "log" / f"{script.stem}.log"):
            main(**paths, **{name: value for name, value in extras.items() if name in wanted})
            if "options" in wanted:
                write_conf(folder / "conf" / f"{script.stem}.conf", options)
