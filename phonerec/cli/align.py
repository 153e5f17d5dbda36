"""`phonerec align`."""

from argparse import Namespace
from dataclasses import asdict
from functools import partial
from pathlib import Path
from textwrap import shorten

from phonerec.base.errors import at
from phonerec.cli.batch import NO_AUDIO, run_batch
from phonerec.cli.formats import Found, Row, score_text, tier_of
from phonerec.cli.recordings import Recording, find_recordings
from phonerec.io.ledger import visible_files
from phonerec.io.textgrid import Interval, Tier
from phonerec.lang.passages import TRANSCRIPT_SUFFIXES
from phonerec.library.model import load
from phonerec.library.results import Alignment

_LEAST_WIDTH = 0.1  # seconds of a mismatch in a TextGrid


def _found(result: Alignment, source: Path, only: str | None) -> Found:
    phones = [Row(own.start, own.end, own.label, own.goodness, own.remark) for own in result.phones]
    words = [
        Row(own.start, own.end, own.label, own.goodness, "" if own.phones else "not spoken")
        for own in result.words
    ]
    wrong = [Row(own.start, own.end, own.remark) for own in result.mismatches]
    grid = [tier_of("words", words)] * bool(words)
    grid += [
        tier_of("phones", phones),
        tier_of("goodness", phones, score_text),
        tier_of("remarks", phones, lambda row: row.remark),
    ]
    widened = [
        Interval(min(a, result.duration - _LEAST_WIDTH), max(b, a + _LEAST_WIDTH), text)
        for a, b, text, *_ in wrong
    ]
    record = {
        "duration": result.duration,
        "words": [vars(own) | {"phones": [phone.label for phone in own.phones]} for own in result.words],
        "phones": [vars(own) | {"remark": own.remark} for own in result.phones],
        "mismatches": list(map(asdict, result.mismatches)),
    }
    tiers = {"words": words, "phones": phones, "mismatches": wrong}
    grid.append(Tier("mismatches", widened))
    warnings = [
        f"{source}: does not match from {a:.2f} to {b:.2f} s; {shorten(text, 200)}"
        for a, b, text, *_ in wrong
    ]
    if only:
        tiers, grid = {only: tiers[only]}, [tier_of(only, tiers[only])]
    return Found(result.duration, tiers, grid, record, warnings=warnings)


class _Transcripts:
    """One file, or a folder in which each lies where its audio does in the other, or at the top."""

    def __init__(self, path: Path, audio: Path, prefer_phones: bool) -> None:
        self._path, self._audio = path, audio if audio.is_dir() else audio.parent
        if audio.is_dir() and not path.is_dir():
            raise at(path, None, "is no folder. A folder of audio needs a folder of transcripts.")
        order = ((".phn",) if prefer_phones else ()) + TRANSCRIPT_SUFFIXES
        self.files = (
            [file for file in visible_files(path) if file.suffix.lower() in order]
            if path.is_dir()
            else [path]
        )
        ranked = (
            sorted(self.files, key=lambda file: -order.index(file.suffix.lower())) if path.is_dir() else []
        )
        self._by_stem = {file.relative_to(path).with_suffix(""): file for file in ranked}

    def __call__(self, recording: Recording) -> Path:
        if not self._path.is_dir():
            return self._path
        stem = recording.path.relative_to(self._audio).with_suffix("")
        if not (found := self._by_stem.get(stem) or self._by_stem.get(Path(stem.name))):
            raise at(recording.path, None, f"has no transcript. Write {self._path / stem}.txt.")
        return found


def run(arguments: Namespace) -> None:
    model = load(arguments.model, threads=arguments.nj)
    align = partial(
        model.align, rate=model.sample_rate, lexicon=arguments.lexicon, tier=arguments.tier, ipa=arguments.ipa
    )
    align(NO_AUDIO, model.phones[:1], phones=True)
    transcripts = _Transcripts(arguments.transcript, Path(arguments.audio), bool(arguments.phones))
    only = arguments.only or ("phones" if arguments.format == "ctm" else None)

    def work(recording: Recording, file: Path) -> Found:
        return _found(align(file, source := transcripts(recording), phones=arguments.phones), source, only)

    run_batch(arguments, find_recordings([arguments.audio]), work, other_inputs=transcripts.files)
