"""A recording's transcript files as passages: stretches of it, with their words or phones."""

import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from phonerec.base.errors import at
from phonerec.io.labels import read_labels
from phonerec.io.textgrid import Interval, Tier, read_textgrid
from phonerec.lang.spelling import is_pause

TRANSCRIPT_SUFFIXES = ".textgrid", ".lab", ".txt", ".wrd", ".phn"  # the first that there is counts

_WHOLE_UP_TO = 30.0  # seconds: a shorter recording with a label on each word or phone is one passage
_PAUSE = 0.3  # seconds: a longer recording is cut at pauses of this length,
_LONGEST = 20.0  # and wherever a passage would last longer than this
_MARGIN = 0.15  # seconds of pause kept on each side of a passage, from which silence is learnt
_PHONE_TIER = re.compile(r"phon(e|em|et|s)|^(phn|mau|segments?)$", re.I)
_TEXT_TIERS = (re.compile(r"utt|sent|phrase|transcri|text", re.I), re.compile(r"word|^ort", re.I))


class Passage(NamedTuple):
    text: list[str] | None  # words, or phones in a file that does not say which
    phones: list[str] | None
    start: float = 0.0  # seconds
    end: float | None = None  # None for the end of the recording


def _speech_intervals(tier: Tier) -> list[Interval]:
    return [interval for interval in tier.intervals if not all(map(is_pause, interval.text.split()))]


def _choose_tiers(path: Path, tiers: Sequence[Tier], name: str) -> tuple[Tier | None, Tier | None]:
    """A TextGrid's tier of text and its tier of phones, by their names. `name` allows only that tier."""
    names = ", ".join(f"'{tier.name}'" for tier in tiers) or "none"
    if name:
        tiers = [tier for tier in tiers if tier.name.casefold() == name.casefold()]
        if not tiers:
            raise at(path, None, f"has no interval tier '{name}', but {names}. Check --tier.")
    tiers = [tier for tier in tiers if _speech_intervals(tier)]
    phone_tiers = [tier for tier in tiers if _PHONE_TIER.search(tier.name)]
    other_tiers = [tier for tier in tiers if not _PHONE_TIER.search(tier.name)]
    for pattern in _TEXT_TIERS:
        text_tiers = [tier for tier in other_tiers if pattern.search(tier.name)]
        if text_tiers:
            break
    if not text_tiers and not phone_tiers:
        text_tiers = other_tiers
    if len(text_tiers) > 1 or len(phone_tiers) > 1:
        raise at(
            path,
            None,
            f"has the tiers {names}. Name the one to use with --tier (for a corpus, in prepare_folder.conf).",
        )
    return next(iter(text_tiers), None), next(iter(phone_tiers), None)


def _passage_times(tier: Tier) -> list[tuple[float, float | None]]:
    """The start and end of each passage, in seconds."""
    speech = _speech_intervals(tier)
    num_phrases = sum(len(interval.text.split()) > 1 for interval in speech)
    if num_phrases * 4 > len(speech):  # a tier of utterances
        return [(max(interval.start, 0), interval.end) for interval in speech]
    duration = tier.intervals[-1].end
    if duration <= _WHOLE_UP_TO:
        return [(0.0, None)]

    runs = [(speech[0].start, speech[0].end)]
    for interval in speech[1:]:
        start, end = runs[-1]
        if interval.start - end >= _PAUSE or interval.end - start > _LONGEST:
            runs.append((interval.start, interval.end))
        else:
            runs[-1] = start, interval.end
    # A margin reaches at most to the middle of its pause.
    middles = [(end + next_start) / 2 for (_, end), (next_start, _) in pairwise(runs)]
    limits = pairwise([0.0, *middles, duration])
    return [
        (max(start - _MARGIN, earliest), min(end + _MARGIN, latest))
        for (start, end), (earliest, latest) in zip(runs, limits, strict=True)
    ]


def _labels_within(tier: Tier | None, start: float, end: float | None) -> list[str] | None:
    """The labels of the intervals whose middle lies in the passage. An empty interval gives `sil`."""
    if not tier:
        return None
    labels = []
    for interval in tier.intervals:
        if end is None or start <= (interval.start + interval.end) / 2 < end:
            labels += interval.text.split() or ["sil"]
    return labels


def read_passages(transcripts: dict[str, Path], tier_name: str) -> list[Passage]:
    """The passages of one recording, from its transcript files by lower-case suffix.

    A TextGrid comes before other files, and .lab before .txt. Only a TextGrid gives several passages.
    """
    if path := transcripts.get(".textgrid"):
        text_tier, phone_tier = _choose_tiers(path, read_textgrid(path), tier_name)
        timing_tier = text_tier or phone_tier
        if not timing_tier:
            return []
        return [
            Passage(_labels_within(text_tier, start, end), _labels_within(phone_tier, start, end), start, end)
            for start, end in _passage_times(timing_tier)
        ]
    text_file = transcripts.get(".lab") or transcripts.get(".txt") or transcripts.get(".wrd")
    text = read_labels(text_file) if text_file else None
    phones = read_labels(transcripts[".phn"]) if ".phn" in transcripts else None
    return [Passage(text, phones)]
