"""Running a command on many recordings: in order, side by side, and on past a bad one."""

import sys
from argparse import Namespace
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from contextlib import closing, suppress
from itertools import groupby
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from phonerec.base.errors import InputError, at
from phonerec.base.progress import bar, log
from phonerec.cli.elan_output import eaf_lines
from phonerec.cli.formats import SUFFIXES, Output, lines
from phonerec.cli.guesses import report_guesses
from phonerec.cli.recordings import Recording
from phonerec.cli.shared_files import shared_file
from phonerec.cli.workers import in_processes
from phonerec.io.atomic import write_lines
from phonerec.io.ownership import fingerprint, guarding
from phonerec.runtime.command import explain

if TYPE_CHECKING:  # which no other format should wait for
    from phonerec.report.index_page import Summary

# A command runs on this first, so that a wrong flag fails once, and what it loads is there before any fork.
NO_AUDIO = np.empty(0)
_SMALL_BYTES = 1 << 21  # a larger file gets all the threads to itself, which bounds the memory
_OF_ONE_RECORDING = {"textgrid": "a TextGrid", "eaf": "an ELAN file", "html": "a page"}

Lines = Callable[[str, str, Output], Iterable[str]]  # as `formats.lines`


class _Done(NamedTuple):
    """Of one recording."""

    text: list[str]  # the lines that are in no file of its own
    notes: Sequence[str]
    warnings: Sequence[str]
    guessed: Sequence[tuple[str, str]]
    summary: "Summary | None"  # of its page


_Outcome = _Done | str  # or else an error message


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
    ipa: Mapping[str, str] = {},
) -> None:
    """Print or save the output of `work`, which gets each recording and a file that holds it.

    `is_pronunciation` tells whether symbols are the model's phones, and `ipa` has their IPA for a page. Exits
    with status 1 at the end if any recording has failed.
    """
    form, folder = arguments.format, arguments.output
    if form in _OF_ONE_RECORDING and not folder and len(recordings) > 1:
        raise InputError(f"{_OF_ONE_RECORDING[form]} holds one recording. Add --output DIR.")
    if folder and folder.exists() and not folder.is_dir():
        raise at(folder, None, "is a file. --output takes a folder.")
    shared = shared_file(arguments, recordings)
    has_own_file = folder and form != "tokens"

    def attempt(recording: Recording) -> _Outcome:
        try:
            with recording.as_file() as file:
                output, summary = work(recording, file), None
                text: Iterable[str]
                if form == "html":
                    from phonerec.cli.page import page_and_summary

                    place = file, arguments.channel, arguments.track
                    text, summary = page_and_summary(recording.name, output, *place, ipa)
                elif form == "eaf":
                    text = eaf_lines(output, recording, folder or Path())
                else:
                    text = as_lines(form, recording.name, output)
                if has_own_file:
                    with guarding(arguments.overwrite, _origin(arguments, file), output.sources):
                        write_lines(folder / f"{recording.name}{SUFFIXES[form]}", text)
            text = [] if has_own_file else list(text)
            return _Done(text, output.notes, output.warnings, output.guessed, summary)
        except (InputError, OSError, MemoryError) as error:
            return explain(error)[0]

    failures, summaries = 0, []
    all_guessed: list[tuple[str, str]] = []
    has_header = False  # the recordings of a table share one
    with (
        bar(arguments.command, len(recordings), "file") as progress,
        closing(_outcomes(attempt, recordings, arguments.nj)) as outcomes,
        SpooledTemporaryFile(
            _SMALL_BYTES, "w+", encoding="utf-8", errors="surrogateescape", newline="\n"
        ) as table,
    ):
        for outcome in outcomes:
            if isinstance(outcome, str):
                failures += 1
                progress.write(f"phonerec: error: {outcome}", sys.stderr)
            else:
                all_guessed += outcome.guessed
                summaries += [outcome.summary] if outcome.summary else []
                if text := "\n".join(outcome.text[has_header:]):
                    print(text, file=table) if shared else progress.write(text, sys.stdout)
                has_header = form in ("csv", "tokens")
                for note in outcome.notes:
                    log.info(note)
                for warning in outcome.warnings:
                    log.warning(warning)
            progress.update()
        if shared and summaries:
            from phonerec.report.index_page import index_page

            shared.write(index_page(summaries))
        elif shared and table.tell():
            table.seek(0)
            shared.write(line.removesuffix("\n") for line in table)
    report_guesses(all_guessed, arguments, is_pronunciation)
    if failures:
        if len(recordings) > 1:
            log.info(f"{failures} of {len(recordings)} inputs failed")
        sys.stdout.flush()
        raise SystemExit(1)
