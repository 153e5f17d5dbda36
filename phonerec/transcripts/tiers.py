"""Which tiers of a TextGrid or an ELAN file hold the transcript, and whose each is."""

import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Mapping, Sequence
from enum import IntEnum
from itertools import count, pairwise
from pathlib import Path
from typing import NamedTuple

from phonerec.base.errors import at, some
from phonerec.lang.spelling import is_pause
from phonerec.transcripts.timed_text import TimedText


class NamedTier(NamedTuple):
    name: str
    texts: list[TimedText]
    speaker: str = ""  # if the file says so apart from the name
    is_dependent: bool = False  # on another tier, as ELAN's translations and glosses are


class _Content(IntEnum):
    """What a tier's name says that it holds. Of one speaker's tiers of text, the first kind is taken."""

    UTTERANCES = 0
    WORDS = 1
    UNNAMED = 2  # its name is a speaker's, or says nothing
    PHONES = 3
    OTHER = 4


_NAMES = {
    _Content.UTTERANCES: "utt utterance sent sentence phrase transcript transcription text tx txt trn speech "
    "ortho orthography orthographic",
    _Content.WORDS: "word wrd ort ort-mau",
    _Content.PHONES: "phone phoneme phonemic phonetic phon phn mau segment",
    _Content.OTHER: "context note comment remark translation ft gloss ge mb morpheme pos ref id topic task "
    "event noise gesture tone break misc syllable stress kan kan-mau mas goodness mismatche confidence "
    "rating style register genre condition segnum stop vot",
}
_CONTENTS = {name: content for content, names in _NAMES.items() for name in names.split()}
# As FLEx and ELAN exchange them: SPEAKER_LEVEL-ITEM-LANGUAGE
_FLEX = re.compile(
    r"(?:(?P<speaker>.+)_)?(?P<level>[A-Za-z]+)-(?P<item>txt|segnum|gls|lit|note|title|pos|msa|cf|hn|type)-[\w-]+"
)
_FLEX_LEVELS = {"phrase": _Content.UTTERANCES, "transcription": _Content.UTTERANCES, "word": _Content.WORDS}
_MARK = re.compile(r" \(phonerec(?: \d+)?\)$")  # of a tier that `align` has added beside one of its kind
_SLACK = 0.1  # seconds
_COVERED = 0.8  # share of another tier's utterances


def _content(name: str) -> _Content | None:
    """By the whole name, but for a plural, a number, or the word tier."""
    bare = re.sub(r"[ _-]?tier$", "", name.casefold().strip().rstrip("0123456789 _-"))
    return _CONTENTS.get(bare, _CONTENTS.get(bare.removesuffix("s")))


def _parsed(name: str) -> tuple[str, _Content]:
    """The speaker and the content in a name like words, anna, `anna - words`, anna_words or words@anna."""
    name = _MARK.sub("", name)
    if (content := _content(name)) is not None:
        return "", content
    if flex := _FLEX.fullmatch(name):
        content = _FLEX_LEVELS.get(flex["level"].casefold()) if flex["item"] == "txt" else None
        return flex["speaker"] or "", _Content.OTHER if content is None else content
    for separator in "-_:":
        speaker, _, kind = name.rpartition(separator)
        if speaker.strip() and (content := _content(kind)) is not None:
            return speaker.strip(), content
    kind, _, speaker = name.partition("@")
    if speaker.strip() and (content := _content(kind)) is not None:
        return speaker.strip(), content
    return name.strip(), _Content.UNNAMED


def says_content(name: str) -> bool:
    """Whether a tier's name says what it holds."""
    return _parsed(name)[1] != _Content.UNNAMED


def speaker_of(name: str) -> str:
    return _parsed(name)[0]


def are_words_and_phones(name: str, other: str) -> bool:
    """Whether two tiers have these, and of one speaker."""
    speaker, content = _parsed(name)
    return content == _Content.WORDS and _parsed(other) == (speaker, _Content.PHONES)


class _Candidate(NamedTuple):
    number: int  # among the file's tiers, from 1
    tier: NamedTier
    speaker: str
    content: _Content


class ChosenTiers(NamedTuple):
    texts: list[TimedText]  # words, or phones in a tier that does not say which
    phones: list[TimedText]
    tiers_note: str = ""  # a sentence on which tiers were taken, if there was a choice
    is_aligned: bool = False  # whether it has only tiers of single words and phones, as an aligner writes
    domain: tuple[float, float] | None = None  # a TextGrid's start and end
    offset: float = 0.0  # seconds that `on_recording` has taken off the times
    # By line, the times of a label file that does not show their unit. Its texts have none.
    label_times: Mapping[int, tuple[float, float]] = {}
    path: Path = Path()  # the file that the phones are from or, without any, the texts

    def on_recording(self, seconds: float) -> "ChosenTiers":
        """With its times counted from the start of a recording that lasts so long.

        Praat keeps the times of a part that it cuts out, but an audio file starts at 0.
        """
        start, end = self.domain or (0.0, 0.0)
        is_part = (start < 0 or end > seconds + _SLACK) and start and end - start <= seconds + _SLACK
        offset = start if is_part else 0.0

        def shifted(texts: list[TimedText]) -> list[TimedText]:
            return [
                one._replace(start=max(one.start - offset, 0), end=one.end and max(one.end - offset, 0))
                for one in texts
            ]

        return self._replace(texts=shifted(self.texts), phones=shifted(self.phones), offset=offset)


def has_speech(text: TimedText) -> bool:
    return not all(map(is_pause, text.text.split()))


def _listed(candidates: Sequence[_Candidate]) -> str:
    return some([f"{candidate.number} '{candidate.tier.name}'" for candidate in candidates], 20) or "none"


def _named(candidates: list[_Candidate], wanted: str, path: Path) -> list[_Candidate]:
    """Those that `wanted` names: by a tier's name, a speaker's or a number, or several with commas."""

    def matching(name: str) -> list[_Candidate]:
        name = name.strip().casefold()
        return (
            [one for one in candidates if one.tier.name.strip().casefold() == name]
            or [one for one in candidates if one.speaker.casefold() == name and one.content != _Content.OTHER]
            or [one for one in candidates if str(one.number) == name]
        )

    groups = [matching(wanted)] if matching(wanted) else list(map(matching, wanted.split(",")))
    if not all(groups):
        raise at(path, None, f"has no interval tier '{wanted}', but {_listed(candidates)}. Check --tier.")
    numbers = {one.number for group in groups for one in group}
    return [one for one in candidates if one.number in numbers]


def _is_numbering(tier: NamedTier) -> bool:
    """Whether it only counts the utterances, as with 1, 2, 3 or story.001, story.002."""
    labels = [re.fullmatch(r"\S*?(\d{1,9})", text.text.strip()) for text in filter(has_speech, tier.texts)]
    numbers = [int(label[1]) for label in labels if label]
    return len(numbers) == len(labels) > 1 and all(b == a + 1 for a, b in pairwise(numbers))


def _describes(tier: NamedTier, other: NamedTier) -> bool:
    """Whether a few words, such as a style, lie over nearly all that the other tier has."""
    own, theirs = (list(filter(has_speech, one.texts)) for one in (tier, other))
    words, their_words = (sum(len(text.text.split()) for text in texts) for texts in (own, theirs))
    if 4 * words > their_words or words > sum((text.end or 0) - text.start for text in own):
        return False
    starts, covered = [text.start for text in own], 0
    for text in theirs:
        over = own[max(bisect_right(starts, text.start + _SLACK) - 1, 0)]
        covered += over.start - _SLACK <= text.start and (text.end or 0) <= (over.end or 0) + _SLACK
    return covered >= _COVERED * len(theirs)


def _best_text_tiers(candidates: list[_Candidate]) -> list[_Candidate]:
    """Each speaker's tiers of the first kind. Beside a tier that says what it holds, others are notes."""
    usable = [one for one in candidates if one.content != _Content.OTHER]
    usable = [
        one
        for one in usable
        if one.content != _Content.UNNAMED
        or not (_is_numbering(one.tier) or any(_describes(one.tier, other.tier) for other in usable))
    ]
    if any(one.content != _Content.UNNAMED and not one.speaker for one in usable):
        usable = [one for one in usable if one.content != _Content.UNNAMED]
    usable = [one for one in usable if one.content != _Content.UNNAMED or not one.tier.is_dependent]
    best: dict[str, _Content] = {}
    for one in usable:
        best[one.speaker] = min(best.get(one.speaker, one.content), one.content)
    return [one for one in usable if one.content == best[one.speaker] != _Content.PHONES]


def _merged(chosen: list[_Candidate]) -> list[TimedText]:
    """Their texts in the order of time. Tiers that would share a speaker's name get their numbers."""
    counts = Counter(one.speaker for one in chosen)
    texts = []
    for one in chosen:
        speaker = one.speaker if counts[one.speaker] == 1 else f"{one.speaker or one.tier.name}{one.number}"
        texts += [text._replace(speaker=speaker) for text in one.tier.texts]
    return sorted(texts, key=lambda text: text.start)


def _candidates(tiers: Sequence[NamedTier]) -> list[_Candidate]:
    candidates = []
    for number, tier in enumerate(tiers, 1):
        speaker, content = _parsed(tier.name)
        candidates.append(_Candidate(number, tier, tier.speaker or speaker, content))
    return candidates


def _spoken(candidates: list[_Candidate]) -> list[_Candidate]:
    return [one for one in candidates if any(map(has_speech, one.tier.texts))]


def _texts_and_phones(candidates: list[_Candidate]) -> tuple[list[_Candidate], list[_Candidate]]:
    """Marked tiers count only for what the others lack, since those may hold corrections."""
    by_mark: dict[str, list[_Candidate]] = {"": []}
    for one in candidates:
        by_mark.setdefault("".join(_MARK.findall(one.tier.name)), []).append(one)
    texts: list[_Candidate] = []
    phones: list[_Candidate] = []
    for group in by_mark.values():
        if not texts and not phones:
            texts = _best_text_tiers(group)
        phones = phones or [one for one in group if one.content == _Content.PHONES]
    return texts, phones


def tiers_read(tiers: Sequence[NamedTier]) -> list[NamedTier]:
    """Those that are the transcript if none is named."""
    texts, phones = _texts_and_phones(_spoken(_candidates(tiers)))
    return [one.tier for one in texts or phones]


def names_beside(kept: Sequence[NamedTier], new: Sequence[NamedTier]) -> list[str]:
    """Names for the new tiers, with which the file is still read as the same transcript.

    A name is marked if it is taken, or if its tier would be read in the place of a kept one, or as well.
    """
    taken = {tier.name.strip().casefold() for tier in kept}
    candidates = _candidates([*kept, *new])
    spoken = _spoken(candidates[: len(kept)])
    texts, phones = _texts_and_phones(spoken)

    def clashes(one: _Candidate) -> bool:
        if one.tier.name.strip().casefold() in taken:
            return True
        if one.content == _Content.OTHER or not (texts or phones):
            return False
        # A tier without a speaker may be anyone's, and tiers that share one give anna1 and anna2.
        if one.content == _Content.PHONES and any(one.speaker.startswith(old.speaker) for old in phones):
            return True
        return _texts_and_phones([*spoken, *_spoken([one])])[0] != texts

    clashing = [one.tier.name for one in candidates[len(kept) :] if clashes(one)]
    marks = (f" (phonerec {number})" if number > 1 else " (phonerec)" for number in count(1))
    mark = next(mark for mark in marks if not any((name + mark).casefold() in taken for name in clashing))
    return [tier.name + mark * (tier.name in clashing) for tier in new]


def choose_tiers(tiers: Sequence[NamedTier], wanted: str, path: Path) -> ChosenTiers:
    """Every speaker's text and phones or, if `wanted` is not empty, those of the tiers that it names."""
    candidates = _candidates(tiers)
    allowed = _spoken(_named(candidates, wanted, path) if wanted else candidates)
    texts, phones = _texts_and_phones(allowed)
    if not texts and not phones:  # the name of a lone tier says nothing against it
        if len(allowed) > 1 and not wanted:
            raise at(path, None, f"has the tiers {_listed(allowed)}. Name the one to use with --tier.")
        texts = allowed
    elif wanted and "," in wanted:
        texts = [one for one in allowed if one.content != _Content.PHONES]
    note = ""
    if len(allowed) > 1 and not wanted:
        note = f"{path}: read the tiers {_listed([*texts, *phones])}"
        numbers = {one.number for one in (*texts, *phones)}
        if others := [one for one in allowed if one.number not in numbers]:
            note += f", and not {_listed(others)}"
        note += "; --tier chooses"
    is_aligned = all(one.content == _Content.WORDS for one in texts) and not any(
        len(text.text.split()) > 1 for one in texts for text in one.tier.texts
    )
    return ChosenTiers(_merged(texts), _merged(phones), note, is_aligned)
