"""Running a command on many recordings: in order, side by side, and on past a bad one."""

import sys
from argparse import Namespace
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing, suppress
from itertools import groupby
from pathlib import Path

import numpy as np

from phonerec.base.errors import InputError, at
from phonerec.base.progress import bar, log
from phonerec.cli.elan_output import eaf_lines
from phonerec.cli.formats import SUFFIXES, Output, lines
from phonerec.cli.guesses import report_guesses
from phonerec.cli.recordings import Recording
from phonerec.cli.workers import in_processes
from phonerec.io.atomic import write_lines
from phonerec.io.ownership import fingerprint, guarding
from phonerec.runtime.command import explain

# A command runs on this first, so that a wrong flag fails once, and what it loads is there before any fork.
NO_AUDIO = np.empty(0)
_SMALL_BYTES = 1 << 21  # a larger file gets all the threads to itself, which bounds the memory
_OF_ONE_RECORDING = {"textgrid": "a TextGrid", "eaf": "an ELAN file", "html": "a page"}

Lines = Callable[[str, str, Output], Iterable[str]]  # as `formats.lines`

# Of one recording: the lines to print, the notes, warnings and guesses, or else an error message.
_Outcome = tuple[list[str], Sequence[str], Sequence[str], Sequence[tuple[str, str]]] | str


def _is_small(recording: Recording) -> bool:
    with suppress(OSError):
        return recording.path.is_file() and recording.path.stat().st_size < _SMALL_BYTES
    return False


def _origin(arguments: Namespace, audio: Path) -> str:
    """The command, recording, track and channel that a result came from, but no other flag or transcript."""
    return f"{arguments.command} {fingerprint(audio)} {arguments.track} {arguments.channel}"


def _outcomes(
    attempt: Callable[[Recording], _Outcome], recordings: Sequence[Recording], cores: int
) -> Generator[_Outcome, None, None]:
    """In the order of `recordings`. Small files are done side by side, and large ones in turn."""
    for are_small, group in groupby(recordings, _is_small):
        yield from in_processes(attempt, list(group), cores if are_small else 1)


def run_batch(
    arguments: Namespace,
    recordings: Sequence[Recording],
    work: Callable[[Recording, Path], Output],
    as_lines: Lines = lines,
    is_pronunciation: Callable[[Sequence[str]], object] = bool,
) -> None:
    """Print or save the output of `work`, which gets each recording and a file that holds it.

    `is_pronunciation` tells whether symbols are the model's phones. Exits with status 1 at the end if any
    recording has failed.
    """
    form, folder = arguments.format, arguments.output
    if form in _OF_ONE_RECORDING and not folder and len(recordings) > 1:
        raise InputError(f"{_OF_ONE_RECORDING[form]} holds one recording. Add --output DIR.")
    if folder and folder.exists() and not folder.is_dir():
        raise at(folder, None, "is a file. --output takes a folder.")

    def attempt(recording: Recording) -> _Outcome:
        try:
            with recording.as_file() as file:
                output = work(recording, file)
                if form == "html":
                    from phonerec.cli.page import page_lines  # which no other format should wait for

                    text: Iterable[str] = page_lines(
                        recording.name, output, file, arguments.channel, arguments.track
                    )
                elif form == "eaf":
                    text = eaf_lines(output, recording, folder or Path())
                else:
                    text = as_lines(form, recording.name, output)
                if folder:
                    with guarding(arguments.overwrite, _origin(arguments, file), output.sources):
                        write_lines(folder / f"{recording.name}{SUFFIXES[form]}", text)
            return [] if folder else list(text), output.notes, output.warnings, output.guessed
        except (InputError, OSError, MemoryError) as error:
            return explain(error)[0]

    failures = 0
    all_guessed: list[tuple[str, str]] = []
    is_header_printed = False  # the recordings of a CSV share one
    with (
        bar(arguments.command, len(recordings), "file") as progress,
        closing(_outcomes(attempt, recordings, arguments.nj)) as outcomes,
    ):
        for outcome in outcomes:
            if isinstance(outcome, str):
                failures += 1
                progress.write(f"phonerec: error: {outcome}", sys.stderr)
            else:
                text, notes, warnings, guessed = outcome
                all_guessed += guessed
                if is_header_printed:
                    text = text[1:]
                if text:
                    progress.write("\n".join(text), sys.stdout)
                is_header_printed = form == "csv"
                for note in notes:
                    log.info(note)
                for warning in warnings:
                    log.warning(warning)
            progress.update()
    report_guesses(all_guessed, arguments, is_pronunciation)
    if failures:
        if len(recordings) > 1:
            log.info(f"{failures} of {len(recordings)} inputs failed")
        sys.stdout.flush()
        raise SystemExit(1)
