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
_PAUSE, _MARGIN, _LONGEST = 0.3, 0.15, 20.0
_PHONE_TIER = re.compile(r"phon(e|em|et|s)|^(phn|mau|segments?)$", re.I)
_TEXT_TIERS = (re.compile(r"utt|sent|phrase|transcri|text", re.I), re.compile(r"word|^ort", re.I))


class Passage(NamedTuple):
    text: list[str] | None  # words, or phones in a file that does not say which
    phones: list[str] | None
    start: float = 0.0
    end: float | None = None


def _spoken(tier: Tier) -> list[Interval]:
    return [interval for interval in tier.intervals if not all(map(is_pause, interval.text.split()))]


def _choose_tiers(path: Path, tiers: Sequence[Tier], name: str) -> tuple[Tier | None, Tier | None]:
    """The tier of text, and that of phones."""
    names = ", ".join(f"'{tier.name}'" for tier in tiers) or "none"
    if name and not (tiers := [tier for tier in tiers if tier.name.casefold() == name.casefold()]):
        raise at(path, None, f"has no interval tier '{name}', but {names}. Check --tier.")
    tiers = [tier for tier in tiers if _spoken(tier)]
    phones = [tier for tier in tiers if _PHONE_TIER.search(tier.name)]
    others = [tier for tier in tiers if not _PHONE_TIER.search(tier.name)]
    by_name = ([tier for tier in others if pattern.search(tier.name)] for pattern in _TEXT_TIERS)
    texts = next(filter(None, by_name), [] if phones else others)
    if len(texts) > 1 or len(phones) > 1:
        raise at(
            path,
            None,
            f"has the tiers {names}. Name the one to use with --tier (for a corpus, in prepare_folder.conf).",
        )
    return next(iter(texts), None), next(iter(phones), None)


def _stretches(tier: Tier) -> list[tuple[float, float | None]]:
    spoken = _spoken(tier)
    if sum(len(interval.text.split()) > 1 for interval in spoken) * 4 > len(spoken):  # a tier of utterances
        return [(max(interval.start, 0), interval.end) for interval in spoken]
    if tier.intervals[-1].end <= _WHOLE_UP_TO:
        return [(0.0, None)]
    runs = [[spoken[0].start, spoken[0].end]]
    for interval in spoken[1:]:
        if interval.start - runs[-1][1] >= _PAUSE or interval.end - runs[-1][0] > _LONGEST:
            runs.append([interval.start, interval.end])
        runs[-1][1] = interval.end
    # Each takes a little of the pauses around it, from which silence is learnt.
    borders = [
        0.0,
        *((a[1] + b[0]) / 2 for a, b in pairwise(runs)),
        tier.intervals[-1].end,
    ]
    return [(max(a - _MARGIN, borders[i]), min(b + _MARGIN, borders[i + 1])) for i, (a, b) in enumerate(runs)]


def _labels_within(tier: Tier | None, start: float, end: float | None) -> list[str] | None:
    if not tier:
        return None
    inside = (i for i in tier.intervals if end is None or start <= (i.start + i.end) / 2 < end)
    return [label for interval in inside for label in interval.text.split() or ["sil"]]


def read_passages(transcripts: dict[str, Path], tier_name: str) -> list[Passage]:
    """A TextGrid comes before other files of the same name, and .lab before .txt."""
    if path := transcripts.get(".textgrid"):
        text, phones = _choose_tiers(path, read_textgrid(path), tier_name)
        leading = text or phones
        return [
            Passage(_labels_within(text, start, end), _labels_within(phones, start, end), start, end)
            for start, end in (_stretches(leading) if leading else [])
        ]
    words = next((transcripts[suffix] for suffix in (".lab", ".txt", ".wrd") if suffix in transcripts), None)
    return [
        Passage(
            read_labels(words) if words else None,
            read_labels(transcripts[".phn"]) if ".phn" in transcripts else None,
        )
    ]
