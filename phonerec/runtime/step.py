"""Running a script of steps/: options from conf folders and flags, jobs, and a log."""

import logging
import shlex
import sys
import time
import typing
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from phonerec.base.errors import InputError, at
from phonerec.base.machine import peak_megabytes, usable_cores
from phonerec.base.option import NoOptions
from phonerec.base.progress import log
from phonerec.io import ledger
from phonerec.runtime import records
from phonerec.runtime.cluster import ClusterJobs, launcher_words
from phonerec.runtime.command import CommandLine, command, explain
from phonerec.runtime.job_arguments import to_plain
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.options import Setting, apply, conf_lines, read_conf, write_conf

_TABLE_KINDS = "attributes", "spe", "ipa"


class ConfDirs(list[Path]):
    """The conf folders; each overrides those before it."""


class _LogFile(logging.FileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """On a full disk the next output fails too, with a clearer message than logging's traceback."""


@contextmanager
def logged(path: Path) -> Iterator[None]:
    """Keep the command, everything that it reports, its times, its memory and its exit status."""
    path.parent.mkdir(parents=True, exist_ok=True)
    handler = _LogFile(path, "w", "utf-8", errors="backslashreplace")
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
        log.debug(f"# peak memory {peak_megabytes():.0f} MB")
        log.debug(f"# ended {time.strftime('%F %T %z')} after {seconds:.1f} s, exit status {status}")
        log.removeHandler(handler)
        with suppress(OSError):
            handler.close()


def _conf_settings(folders: Sequence[Path], name: str, variant: str | None) -> list[Setting]:
    for folder in folders:
        if not folder.is_dir():
            raise at(folder, None, "no such folder. Check --conf-dir.")
    if variant and not any((folder / variant).is_file() for folder in folders):
        raise InputError(f"--config: no conf folder holds {variant}. Check the name.")
    files = [folder / file for file in (f"{name}.conf", variant) if file for folder in folders]
    return [setting for path in files if path.is_file() for setting in read_conf(path)]


def _command_line(main: Callable[..., object], defaults: object, name: str) -> CommandLine:
    line = CommandLine(main, defaults)
    line.add_argument("--nj", type=int, default=usable_cores(), help="parallel jobs [one a core]")
    line.add_argument(
        "--cmd", metavar="LAUNCHER", help="run the jobs through local, slurm or a Kaldi launcher"
    )
    line.add_argument(
        "--conf-dir", type=Path, action="append", default=[], help="overrides conf/; may repeat"
    )
    line.add_argument("--config", metavar="FILE", help=f"a conf file to read after {name}.conf")
    line.add_argument(
        "--if-stale", action="store_true", help="do nothing if the last run's output is current"
    )
    if "corpus_dir" in typing.get_type_hints(main):
        line.add_argument("--corpus-dir", type=Path, metavar="DIR", help="where the corpus is")
    return line


def _settings(script: Path, given: dict[str, Any], options: object) -> list[str]:
    """All that decides a step's output, apart from the content of files."""
    places = {name: value for name, value in given.items() if name not in ("options", "jobs")}
    if "conf_dirs" in places:  # beyond options, only their tables matter
        places["conf_dirs"] = [
            path for path in places["conf_dirs"] if any((path / kind).is_dir() for kind in _TABLE_KINDS)
        ]
    return [
        script.name,
        *(f"{name}={to_plain(value)}" for name, value in places.items()),
        *conf_lines(options),
    ]


def run_step(main: Callable[..., object], home: str, defaults: object = None, role: str = "") -> None:
    """Call `main` with its paths, and any of `options`, `jobs`, `conf_dirs` and `corpus_dir` that it takes.

    `home` names the path argument whose folder gets the log, the record and the options that were used.
    Scripts that write the same files name one `role`, and so share a record.
    """
    with command():
        script, wanted = Path(sys.argv[0]), typing.get_type_hints(main)
        recipe = script.absolute().parent.parent
        defaults = defaults or wanted.get("options", NoOptions)()
        line = _command_line(main, defaults, script.stem)
        arguments, flags = line.parse()
        if arguments.nj < 1:
            raise InputError(f"--nj is {arguments.nj}. It must be at least 1.")
        folders = ConfDirs([recipe / "conf"] * (recipe / "conf").is_dir() + arguments.conf_dir)
        options = apply(defaults, _conf_settings(folders, script.stem, arguments.config) + flags)
        paths = line.paths(arguments)
        folder = paths[home][0] if isinstance(paths[home], list) else paths[home]
        launcher = launcher_words(arguments.cmd, recipe) if arguments.cmd else None
        jobs = (
            ClusterJobs(arguments.nj, launcher, recipe, folder / "log/jobs")
            if launcher
            else Jobs(arguments.nj)
        )
        offered = {"options": options, "jobs": jobs, "conf_dirs": folders}
        offered["corpus_dir"] = getattr(arguments, "corpus_dir", None)
        given = paths | {name: value for name, value in offered.items() if name in wanted}

        ledger.start()  # only now: of conf files, just the values that they give matter
        ledger.note_read(script)
        records.settings[:] = _settings(script, given, options)
        record = folder / "log" / f"{role or script.stem}.json"
        if arguments.if_stale:
            if (reason := records.why_stale(record)) is None:
                log.info(f"{script.stem}: {folder.name} is up to date")
                return
            if reason:
                log.info(f"{script.stem}: redoing {folder.name}, since {reason}")
        records.retire(record)
        with logged(record.with_suffix(".log")):
            main(**given)
            if conf_lines(options):
                write_conf(folder / "conf" / f"{script.stem}.conf", options)
            records.write_record(record)
