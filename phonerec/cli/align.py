"""`phonerec align`."""

from argparse import Namespace
from dataclasses import asdict
from pathlib import Path
from textwrap import shorten

from phonerec.base.errors import at
from phonerec.cli.batch import NO_AUDIO, run_batch
from phonerec.cli.formats import Output, Row, score_text, tier_of
from phonerec.cli.recordings import Recording, find_recordings
from phonerec.io.ledger import visible_files
from phonerec.io.textgrid import Interval, Tier
from phonerec.lang.passages import TRANSCRIPT_SUFFIXES
from phonerec.library.model import Aligner, load
from phonerec.library.results import Alignment

_LEAST_WIDTH = 0.1  # seconds of a mismatch in a TextGrid


def _grid(tiers: dict[str, list[Row]], duration: float) -> list[Tier]:
    phones = tiers["phones"]
    grid = [tier_of("words", tiers["words"])] if tiers["words"] else []
    # A deletion takes no time, so it must be widened to be seen.
    mismatches = [
        Interval(min(row.start, duration - _LEAST_WIDTH), max(row.end, row.start + _LEAST_WIDTH), row.label)
        for row in tiers["mismatches"]
    ]
    return [
        *grid,
        tier_of("phones", phones),
        tier_of("goodness", phones, score_text),
        tier_of("remarks", phones, lambda row: row.remark),
        Tier("mismatches", mismatches),
    ]


def _record(result: Alignment) -> dict[str, object]:
    return {
        "duration": result.duration,
        "words": [vars(word) | {"phones": [phone.label for phone in word.phones]} for word in result.words],
        "phones": [vars(phone) | {"remark": phone.remark} for phone in result.phones],
        "mismatches": list(map(asdict, result.mismatches)),
    }


def _output(result: Alignment, transcript: Path, only: str | None) -> Output:
    """`only` names the one tier to give, if not all are wanted."""
    words = [
        Row(word.start, word.end, word.label, word.goodness, "" if word.phones else "not spoken")
        for word in result.words
    ]
    phones = [
        Row(phone.start, phone.end, phone.label, phone.goodness, phone.remark) for phone in result.phones
    ]
    mismatches = [Row(mismatch.start, mismatch.end, mismatch.remark) for mismatch in result.mismatches]
    warnings = [
        f"{transcript}: does not match from {row.start:.2f} to {row.end:.2f} s; {shorten(row.label, 200)}"
        for row in mismatches
    ]
    tiers = {"words": words, "phones": phones, "mismatches": mismatches}
    if only:
        tiers = {only: tiers[only]}
        grid = [tier_of(only, tiers[only])]
    else:
        grid = _grid(tiers, result.duration)
    return Output(result.duration, tiers, grid, _record(result), warnings=warnings, guessed=result.guessed)


class _Transcripts:
    """Finds each recording's transcript: the one file that was given, or a file in the folder that was.

    In a folder, a transcript has its audio's name. It lies in the same subfolder as that, or at the top.
    """

    def __init__(self, path: Path, audio: Path, prefer_phones: bool) -> None:
        if audio.is_dir() and not path.is_dir():
            raise at(path, None, "is no folder. A folder of audio needs a folder of transcripts.")
        self._path = path
        self._audio_folder = audio if audio.is_dir() else audio.parent
        self.files = [path]
        self._by_stem: dict[Path, Path] = {}
        if path.is_dir():
            suffixes = (".phn", *TRANSCRIPT_SUFFIXES) if prefer_phones else TRANSCRIPT_SUFFIXES
            self.files = [file for file in visible_files(path) if file.suffix.lower() in suffixes]
            # The preferred suffix comes last, and so replaces the others.
            for file in sorted(self.files, key=lambda file: -suffixes.index(file.suffix.lower())):
                self._by_stem[file.relative_to(path).with_suffix("")] = file

    def __call__(self, recording: Recording) -> Path:
        if not self._path.is_dir():
            return self._path
        stem = recording.path.relative_to(self._audio_folder).with_suffix("")
        transcript = self._by_stem.get(stem) or self._by_stem.get(Path(stem.name))
        if not transcript:
            raise at(recording.path, None, f"has no transcript. Write {self._path / stem}.txt.")
        return transcript


def run(arguments: Namespace) -> None:
    model = load(arguments.model, threads=arguments.nj)
    align = Aligner(model, arguments.lexicon, arguments.ipa, arguments.guess)
    align(NO_AUDIO, model.phones[:1], rate=model.sample_rate, phones=True)
    transcripts = _Transcripts(arguments.transcript, Path(arguments.audio), bool(arguments.phones))
    only = arguments.only or ("phones" if arguments.format == "ctm" else None)

    def work(recording: Recording, file: Path) -> Output:
        transcript = transcripts(recording)
        result = align(file, transcript, phones=arguments.phones, tier=arguments.tier)
        return _output(result, transcript, only)

    run_batch(arguments, find_recordings([arguments.audio]), work, other_inputs=transcripts.files)
