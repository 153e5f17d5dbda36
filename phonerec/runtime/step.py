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
from phonerec.base.machine import limit_cores, peak_megabytes, usable_cores
from phonerec.base.option import NoOptions
from phonerec.base.progress import log
from phonerec.io import ledger, ownership
from phonerec.runtime import records
from phonerec.runtime.cluster import ClusterJobs, launcher_words
from phonerec.runtime.command import CommandLine, command, explain
from phonerec.runtime.job_arguments import from_plain, to_plain
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.options import Setting, apply, conf_lines, flags, read_conf, write_conf
from phonerec.runtime.work_folder import check_apart, check_products

_TABLE_KINDS = "attributes", "spe", "ipa", "rules"  # the subfolders of a conf folder that hold tables


class ConfDirs(list[Path]):
    """The conf folders; each overrides those before it."""


class _LogFile(logging.FileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """On a full disk the next output fails too, with a clearer message than logging's traceback."""


@contextmanager
def logged(path: Path) -> Iterator[None]:
    """Write a log file: the command, all that it reports, its times, its memory and its exit status."""
    path.parent.mkdir(parents=True, exist_ok=True)
    handler = _LogFile(path, "w", "utf-8", errors="backslashreplace")
    log.addHandler(handler)
    log.debug(f"# {shlex.join(sys.argv)}\n# started {time.strftime('%F %T %z')}")
    began = time.monotonic()
    status = 0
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
    """The settings of NAME.conf in every folder, then those of the file `variant` (--config) in each."""
    for folder in folders:
        if not folder.is_dir():
            raise at(folder, None, "no such folder. Check --conf-dir.")
    if variant and not any((folder / variant).is_file() for folder in folders):
        raise InputError(f"--config: no conf folder holds {variant}. Check the name.")
    files = [folder / f"{name}.conf" for folder in folders]
    if variant:
        files += [folder / variant for folder in folders]
    return [setting for path in files if path.is_file() for setting in read_conf(path)]


def _seed_settings(defaults: object, seed: str | None) -> list[Setting]:
    """--run-seed as a setting of each training seed that the step has."""
    names = [flag.name for flag in flags(defaults) if flag.metadata.get("is_training_seed")]
    return [] if seed is None else [Setting(name, seed, "--run-seed") for name in names]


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
    line.add_argument("--run-seed", metavar="N", help="the seed of any training; overrides the conf files")
    line.add_argument(
        "--if-stale", action="store_true", help="do nothing if the last run's output is current"
    )
    line.add_argument(
        "--overwrite", action="store_true", help="also replace files that were changed, or are not phonerec's"
    )
    if "corpus_dir" in typing.get_type_hints(main):
        line.add_argument("--corpus-dir", type=Path, metavar="DIR", help="where the corpus is")
    return line


def _jobs(count: int, cmd: str | None, recipe: Path, folder: Path) -> Jobs:
    if not cmd:
        return Jobs(count)
    return ClusterJobs(count, launcher_words(cmd, recipe), recipe, folder / "log/jobs")


def _holds_tables(conf_dir: Path) -> bool:
    return any((conf_dir / kind).is_dir() for kind in _TABLE_KINDS)


def _recorded_settings(script: Path, main_arguments: dict[str, Any], options: object) -> list[str]:
    """All that decides a step's output, apart from the content of files."""
    paths = {name: value for name, value in main_arguments.items() if name not in ("options", "jobs")}
    if "conf_dirs" in paths:  # beyond options, only their tables matter
        paths["conf_dirs"] = list(filter(_holds_tables, paths["conf_dirs"]))
    return [
        script.name,
        *(f"{name}={to_plain(value)}" for name, value in paths.items()),
        *conf_lines(options),
    ]


@contextmanager
def _owning_writes() -> Iterator[None]:
    """Also those of a step that fails."""
    try:
        yield
    finally:
        for name in sorted(ledger.writes):
            ownership.note_written(Path(name))


def run_step(
    main: Callable[..., object],
    home: str,
    defaults: object = None,
    role: str = "",
    products: Sequence[str] = (),
    mark: str = "",
) -> None:
    """Call `main` with its paths, and any of `options`, `jobs`, `conf_dirs` and `corpus_dir` that it takes.

    Each path is opened by its parameter's type, such as `DataDir`, `Lang` or `list[DataDir]`.
    `home` names the path argument whose folder gets the log, the record and the options that were used.
    Scripts that write the same files name one `role`, and so share a record. `products` are glob patterns for
    those of its files in `home` that another program, such as Kaldi, may have left there. A folder with the
    file `mark` has only ours, also if it is a copy.
    """
    with command():
        script = Path(sys.argv[0])
        recipe = script.absolute().parent.parent
        parameters = typing.get_type_hints(main)
        defaults = defaults or parameters.get("options", NoOptions)()
        command_line = _command_line(main, defaults, script.stem)
        arguments, flag_settings = command_line.parse()
        if arguments.nj < 1:
            raise InputError(f"--nj is {arguments.nj}. It must be at least 1.")
        limit_cores(arguments.nj)

        conf_dirs = ConfDirs(arguments.conf_dir)
        if (recipe / "conf").is_dir():
            conf_dirs.insert(0, recipe / "conf")
        settings = _conf_settings(conf_dirs, script.stem, arguments.config)
        options = apply(defaults, settings + _seed_settings(defaults, arguments.run_seed) + flag_settings)
        paths = command_line.paths(arguments)
        homes = paths[home] if isinstance(paths[home], list) else [paths[home]]
        folder = homes[0]
        offered = {
            "options": options,
            "jobs": _jobs(arguments.nj, arguments.cmd, recipe, folder),
            "conf_dirs": conf_dirs,
            "corpus_dir": getattr(arguments, "corpus_dir", None),
        }
        main_arguments = paths | {name: value for name, value in offered.items() if name in parameters}

        ledger.start()  # only now: of conf files, just the values that they give matter
        ledger.note_read(script)
        records.settings[:] = _recorded_settings(script, main_arguments, options)
        record = folder / "log" / f"{role or script.stem}.json"
        if arguments.if_stale:
            reason = records.why_stale(record)
            if reason is None:
                log.info(f"{script.stem}: {folder.name} is up to date")
                return
            if reason:
                log.info(f"{script.stem}: redoing {folder.name}, since {reason}")

        if corpus_dir := getattr(arguments, "corpus_dir", None):
            check_apart(folder, corpus_dir)
        if not arguments.overwrite:
            records.check_outputs(record)
            if not record.with_suffix(".log").exists():
                check_products([one for one in homes if not (one / mark).is_file()], products)

        records.retire(record)
        with logged(record.with_suffix(".log")), _owning_writes():
            opened = {name: from_plain(parameters[name], path) for name, path in paths.items()}
            main(**main_arguments | opened)
            if conf_lines(options):
                write_conf(folder / "conf" / f"{script.stem}.conf", options)
            records.write_record(record)
