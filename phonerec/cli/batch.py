"""Running a command on many recordings: in order, side by side, and on past a bad one."""

import sys
from argparse import Namespace
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing, suppress
from itertools import groupby
from pathlib import Path

import numpy as np

from phonerec.base.errors import InputError, at
from phonerec.base.progress import bar, log
from phonerec.cli.formats import SUFFIXES, Found, lines
from phonerec.cli.recordings import STDIN, Recording
from phonerec.cli.workers import in_processes
from phonerec.io.atomic import write_bytes
from phonerec.runtime.command import explain

NO_AUDIO = np.empty(0)  # a command tries its flags on this, so that a wrong one fails once
_SMALL_BYTES = 1 << 21  # a larger file gets all the threads to itself, which bounds the memory

Lines = Callable[[str, str, Found], Iterable[str]]


def _is_small(recording: Recording) -> bool:
    with suppress(OSError):
        return recording.path.is_file() and recording.path.stat().st_size < _SMALL_BYTES
    return False


def _save(path: Path, text: Iterable[str], guarded: set[Path]) -> None:
    """Beside the inputs, a file of this name is likely the user's own transcript."""
    content = "".join(f"{line}\n" for line in text).encode(errors="surrogateescape")
    if path.parent.resolve() in guarded and path.exists() and path.read_bytes() != content:
        raise at(path, None, "exists beside the inputs. Choose another --output, or add --overwrite.")
    write_bytes(path, content)


def run_batch(
    arguments: Namespace,
    recordings: Sequence[Recording],
    work: Callable[[Recording, Path], Found],
    as_lines: Lines = lines,
    other_inputs: Iterable[Path] = (),
) -> None:
    """`work` gets each recording, and a file that holds it."""
    form, folder = arguments.format, arguments.output
    if form == "textgrid" and not folder and len(recordings) > 1:
        raise InputError("a TextGrid holds one recording. Add --output DIR.")
    if folder and folder.exists() and not folder.is_dir():
        raise at(folder, None, "is a file. --output takes a folder.")
    inputs = [*(own.path for own in recordings if own.path != STDIN), *other_inputs]
    guarded = set() if arguments.overwrite else {path.parent.resolve() for path in inputs}

    def attempt(recording: Recording) -> tuple[list[str], Sequence[str]] | str:
        try:
            with recording.as_file() as file:
                found = work(recording, file)
            text = as_lines(form, recording.name, found)
            if folder:
                _save(folder / f"{recording.name}{SUFFIXES[form]}", text, guarded)
            return [] if folder else list(text), found.warnings
        except (InputError, OSError) as error:
            return explain(error)[0]

    failures, has_header = 0, False
    with bar(arguments.command, len(recordings), "file") as progress:
        for are_small, run in groupby(recordings, _is_small):
            with closing(in_processes(attempt, list(run), arguments.nj if are_small else 1)) as outcomes:
                for outcome in outcomes:
                    if isinstance(outcome, str):
                        failures += 1
                        progress.write(f"phonerec: error: {outcome}", sys.stderr)
                    else:
                        if text := outcome[0][has_header:]:
                            progress.write("\n".join(text), sys.stdout)
                        has_header = form == "csv"
                        for warning in outcome[1]:
                            log.warning(warning)
                    progress.update()
    if failures:
        if len(recordings) > 1:
            log.info(f"{failures} of {len(recordings)} inputs failed")
        sys.stdout.flush()
        raise SystemExit(1)
