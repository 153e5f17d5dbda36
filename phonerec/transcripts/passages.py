"""A transcript as passages: stretches of the recording that are each aligned, or trained on, as a whole."""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from phonerec.io.text import plain_text
from phonerec.transcripts.reader import TRANSCRIPT_SUFFIXES, read_transcript
from phonerec.transcripts.tiers import ChosenTiers, has_speech
from phonerec.transcripts.timed_text import TimedText

WHOLE_UP_TO = 30.0  # seconds: a shorter recording with a label on each word or phone is one passage
_PAUSE = 0.3  # seconds: a longer recording is cut at pauses of this length,
_LONGEST = 20.0  # and wherever a passage would last longer than this
_MARGIN = 0.15  # seconds of pause kept on each side of a passage, from which silence is learnt

_Times = tuple[float, float | None]


class SpeakerPassage(NamedTuple):
    speaker: str
    start: float  # seconds
    end: float | None  # None for the end of the recording
    texts: list[TimedText]
    phones: list[TimedText]  # from a tier or a file that holds phones


class Passage(NamedTuple):
    text: list[str] | None  # words, or phones in a file that does not say which
    phones: list[str] | None
    start: float = 0.0  # seconds
    end: float | None = None  # None for the end of the recording


def _joined_labels(speech: Sequence[tuple[float, float]], duration: float) -> list[_Times]:
    """Passages from the times of single words or phones."""
    runs = [speech[0]]
    for start, end in speech[1:]:
        if start - runs[-1][1] >= _PAUSE or end - runs[-1][0] > _LONGEST:
            runs.append((start, end))
        else:
            runs[-1] = runs[-1][0], max(end, runs[-1][1])
    # A margin reaches at most to the middle of its pause.
    middles = [(end + next_start) / 2 for (_, end), (next_start, _) in pairwise(runs)]
    limits = pairwise([0.0, *middles, duration])
    return [
        (max(start - _MARGIN, earliest), min(end + _MARGIN, latest))
        for (start, end), (earliest, latest) in zip(runs, limits, strict=True)
    ]


def _middle(text: TimedText) -> float:
    return text.start if text.end is None else (text.start + text.end) / 2


def _within(texts: list[TimedText], times: Sequence[_Times]) -> list[list[TimedText]]:
    """For each passage, the texts whose middle lies in it."""
    texts = sorted(texts, key=_middle)
    middles = list(map(_middle, texts))
    return [
        texts[bisect_left(middles, start) : None if end is None else bisect_left(middles, end + 1e-9)]
        for start, end in times
    ]


def _of_speaker(
    speaker: str, texts: list[TimedText], phones: list[TimedText], whole_up_to: float
) -> list[SpeakerPassage]:
    timing = texts or phones
    speech = list(filter(has_speech, timing))
    num_phrases = sum(len(text.text.split()) > 1 for text in speech)
    spans = [(text.start, text.end) for text in speech if text.end is not None]
    if num_phrases * 4 > len(speech) or len(spans) < len(speech):  # utterances
        by_times: dict[_Times, list[TimedText]] = {}
        for text in speech:
            by_times.setdefault((text.start, text.end), []).append(text)
        times, own = list(by_times), list(by_times.values())
    elif spans:
        duration = max(text.end or 0.0 for text in timing)
        times = [(0.0, None)] if duration <= whole_up_to else _joined_labels(spans, duration)
        own = _within(timing, times)
    else:
        return []
    pairs = zip(own, _within(phones, times), strict=True) if texts else (([], group) for group in own)
    return [SpeakerPassage(speaker, *span, *pair) for span, pair in zip(times, pairs, strict=True)]


def passages_of(choice: ChosenTiers, whole_up_to: float = 0.0) -> list[SpeakerPassage]:
    """Each utterance is a passage, and single words or phones are joined up to their pauses.

    But one speaker's words or phones that end within `whole_up_to` seconds make one, without times.
    """
    if not any(text.is_timed for text in (*choice.texts, *choice.phones)):
        return [SpeakerPassage("", 0.0, None, choice.texts, choice.phones)]
    by_speaker: dict[str, tuple[list[TimedText], list[TimedText]]] = {}
    for kind, texts in enumerate((choice.texts, choice.phones)):
        for text in texts:
            by_speaker.setdefault(text.speaker, ([], []))[kind].append(text)
    limit = whole_up_to if len(by_speaker) == 1 else 0.0
    passages = [one for name, both in by_speaker.items() for one in _of_speaker(name, *both, limit)]
    return sorted(passages, key=lambda passage: passage.start)


def symbols_of(texts: Sequence[TimedText]) -> list[str] | None:
    """What stands between the spaces, composed (NFC). An empty interval gives `sil`, and no texts None."""
    symbols = (plain_text(text.text).split() or ["sil"] * text.is_timed for text in texts)
    return [symbol for group in symbols for symbol in group] if texts else None


def read_recording(
    transcripts: dict[str, Path], tier: str, encoding: str = "", audio: Path = Path()
) -> ChosenTiers:
    """From one recording's files, by lower-case suffix. A .phn adds its phones to a file without times."""
    choices = (
        read_transcript(transcripts[suffix], tier, encoding, audio)
        for suffix in TRANSCRIPT_SUFFIXES
        if suffix in transcripts and suffix != ".phn"
    )
    choice = next(choices, ChosenTiers([], []))
    if ".phn" in transcripts and not any(text.is_timed for text in (*choice.texts, *choice.phones)):
        labels = read_transcript(transcripts[".phn"], "", encoding)
        return choice._replace(phones=labels.texts, label_times=labels.label_times, path=labels.path)
    return choice


def read_passages(transcripts: dict[str, Path], tier_name: str) -> list[Passage]:
    """The passages of all speakers of one recording, from its transcript files by lower-case suffix."""
    return [
        Passage(symbols_of(passage.texts), symbols_of(passage.phones), passage.start, passage.end)
        for passage in passages_of(read_recording(transcripts, tier_name), WHOLE_UP_TO)
    ]
