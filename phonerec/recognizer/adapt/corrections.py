"""Recordings and their corrected label files, as passages of some seconds."""

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import chain, groupby, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.base.errors import at, some
from phonerec.base.progress import log
from phonerec.features.whisper_mel import SAMPLE_RATE
from phonerec.io.audio import AudioReader, Span
from phonerec.io.ownership import is_unchanged
from phonerec.lang.spelling import is_pause
from phonerec.transcripts.folders import Transcripts, audio_below
from phonerec.transcripts.timed_phones import JoinedPhone, TimedPhone, read_timed_phones, with_closures_joined

MOST_SECONDS = 7200  # of labelled speech, which is all held in memory

_SUFFIXES = ".textgrid", ".eaf", ".phn", ".lab"  # which are tried first, in this order
_UNKNOWN = re.compile(r"spn|xxx|\?+|\*+|[<\[{(].*[>\]})]", re.IGNORECASE)  # a sound that has no phones
_SILENCES = "<sil>", "<p:>", "<p>", "<s>", "</s>", "epi"
# Seconds. A longer gap than the first may hold speech that nobody has labelled.
_LONGEST_PAUSE, _MARGIN, _LONGEST_PASSAGE = 1.0, 0.4, 12.0
_SLIVER = 0.001


class Passage(NamedTuple):
    """What one speaker says, with times from the start of `samples`, which are at 16 kHz."""

    samples: Floats
    labels: list[JoinedPhone]  # without pauses
    source: Path  # the label file

    @property
    def seconds(self) -> float:
        return len(self.samples) / SAMPLE_RATE


class LabelOptions(NamedTuple):
    tier: str = ""
    encoding: str = ""
    until: float = math.inf  # seconds of each recording
    channel: int | None = None
    track: int | None = None


class _Labelled(NamedTuple):
    audio: Path
    source: Path
    phones: list[TimedPhone]


def _is_silent(label: str) -> bool:
    return label.lower() in _SILENCES or (is_pause(label) and not _UNKNOWN.fullmatch(label))


def _cut(run: list[JoinedPhone]) -> Iterator[list[JoinedPhone]]:
    """Into pieces that are short enough, at the longest gaps."""
    if run[-1].phone.end - run[0].phone.start <= _LONGEST_PASSAGE or len(run) < 4:
        yield run
        return
    gaps = np.array([after.phone.start - one.phone.end for one, after in pairwise(run)])
    middle = 1 + int((gaps + np.bartlett(len(gaps))).argmax())
    yield from _cut(run[:middle])
    yield from _cut(run[middle:])


def _runs(phones: Sequence[TimedPhone], until: float) -> Iterator[tuple[float, float, list[JoinedPhone]]]:
    """The start, end and phones of each passage. None holds a sound that is not among its phones."""
    sounds = [one for one in phones if not _is_silent(one.label) and one.end - one.start > _SLIVER]
    sounds.sort(key=lambda one: one.start)
    start, end = np.array([one[:2] for one in sounds]).reshape(-1, 2).T
    before, after = np.append(-np.inf, np.maximum.accumulate(end)), np.append(start[1:], np.inf)
    is_clear = (before[:-1] < start + _SLIVER) & (after > end - _SLIVER) & (end <= until)
    is_clear &= np.array([not _UNKNOWN.fullmatch(one.label) for one in sounds], bool)
    stretch = np.cumsum(start - before[:-1] > _LONGEST_PAUSE)
    for (is_kept, _, _), rows in groupby(
        range(len(sounds)), lambda n: (is_clear[n], stretch[n], sounds[n].speaker)
    ):
        for run in _cut(with_closures_joined([sounds[row] for row in rows])) if is_kept else ():
            first, last = run[0].phone.start, run[-1].phone.end
            earliest = before[np.searchsorted(start, first)]
            latest = after[np.searchsorted(start, last - _SLIVER) - 1]
            yield max(first - _MARGIN, min(earliest, first), 0), min(last + _MARGIN, max(latest, last)), run


def _earlier(label: JoinedPhone, seconds: float) -> JoinedPhone:
    phone, burst = label
    moved = phone._replace(start=phone.start - seconds, end=phone.end - seconds)
    return JoinedPhone(moved, None if burst is None else burst - seconds)


def _labelled(audio: Path, files: Sequence[Path], options: LabelOptions) -> _Labelled | None:
    """The recording's labels, from the first of `files` that has phone times."""
    if not files:
        return None
    rate, seconds = AudioReader(options.channel, options.track).info(audio)
    ranks = {suffix: rank for rank, suffix in enumerate(_SUFFIXES)}
    for file in sorted(files, key=lambda file: ranks.get(file.suffix.lower(), len(ranks))):
        if phones := read_timed_phones(file, seconds, rate, options.tier, options.encoding, audio):
            return _Labelled(audio, file, phones)
    return None


def _corrected(files: Mapping[Path, Sequence[Path]], options: LabelOptions) -> list[_Labelled]:
    """From each recording's `files`. A result that nobody has saved would teach the model its own errors."""

    def labelled(but: Collection[Path]) -> list[_Labelled]:
        found = (
            _labelled(audio, [one for one in own if one not in but], options) for audio, own in files.items()
        )
        return list(filter(None, found))

    unchanged = set(filter(is_unchanged, chain(*files.values())))
    if found := labelled(unchanged):
        if unchanged:
            log.info(f"{len(unchanged)} file(s) are as phonerec wrote them, and are left out")
    elif unchanged and (found := labelled(())):
        log.warning("the labels are as phonerec wrote them, so there is little to learn. Correct them first")
    return found


def _label_files(audio: Path, labels: Path, options: LabelOptions) -> list[_Labelled]:
    for path in audio, labels:
        if not path.exists():
            raise at(path, None, "no such file. Check the path.")
    transcripts = Transcripts(labels, audio)
    files = {one: transcripts.of(one) for one in (audio_below(audio) if audio.is_dir() else [audio])}
    if not any(files.values()):
        raise at(labels, None, f"has no labels for {audio}. Give each label file its recording's name.")
    if not (found := _corrected(files, options)):
        advice = "Give a corrected result of `phonerec align`, or name the tier of phones with --tier."
        raise at(labels, None, f"has no times for single phones. {advice}")
    owners: dict[Path, Path] = {}
    for recording, source, _ in found:
        if (other := owners.setdefault(source, recording)) != recording:
            raise at(source, None, f"may belong to {other} or to {recording}. Rename one of them.")
    used = {file for one in found for file in files[one.audio]}
    tiered = (
        file for file in transcripts.files if file.suffix.lower() in _SUFFIXES[:-1] and file not in used
    )
    if audio.is_dir() and (unused := [str(file) for file in tiered if not is_unchanged(file)]):
        log.warning(f"left out, for want of phone times or of a recording of their name: {some(unused, 3)}")
    return found


def read_passages(audio: Path, labels: Path, options: LabelOptions) -> list[Passage]:
    """Each is a file or a folder. A recording without labels is left out."""
    found = _label_files(audio, labels, options)
    runs = [(one, *run) for one in found for run in _runs(one.phones, options.until)]
    if (seconds := sum(end - start for _, start, end, _ in runs)) > MOST_SECONDS:
        problem = f"labels {seconds / 3600:.1f} hours, and the limit is {MOST_SECONDS // 3600}."
        raise at(labels, None, f"{problem} Give fewer files, or train with ./run.sh --model-only.")
    reader, passages = AudioReader(options.channel, options.track), []
    for one, own in groupby(runs, lambda run: run[0]):
        sound = reader.recording(Span(one.audio), SAMPLE_RATE)
        for _, start, end, run in own:
            passages.append(
                Passage(sound.between(start, end), [_earlier(label, start) for label in run], one.source)
            )
    return passages
