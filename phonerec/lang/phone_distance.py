"""How far apart two IPA phones are, by their articulation. A distance of about 1 is one clear difference."""

from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.lang.articulation import as_vowel, describe, onset
from phonerec.lang.ipa_chart import BACKNESSES, HEIGHTS, PLACES, VOWEL, Articulation

# Along the vocal tract. Places that sound alike lie close together.
_POSITION = dict(zip(PLACES, (0, 0.3, 0.7, 1.2, 1.5, 2.1, 2.0, 2.6, 3.1, 3.5, 4.0, 4.1, 4.3), strict=True))
_NEAR_MANNERS = {
    frozenset(pair.split()): distance
    for pair, distance in {
        "trill tap": 0.4,
        "trill approximant": 0.7,
        "tap approximant": 0.7,
        "tap stop": 0.9,
        "fricative approximant": 1.0,
        "fricative trill": 1.1,
        "fricative stop": 1.3,
    }.items()
}
_OTHER_MANNER, _MOST_PLACE, _GLIDE, _FAR = 1.8, 1.6, 1.0, 4.0
_MARK = 0.25  # for each diacritic that only one of two has
_as_vowel = lru_cache(maxsize=1 << 12)(as_vowel)


def _vowel_point(vowel: Articulation) -> tuple[float, float]:
    """Height and backness. Lax vowels lie towards the centre, and a and ʌ mostly mean central ones."""
    height, backness = float(HEIGHTS.index(vowel.height)), float(BACKNESSES.index(vowel.backness))
    if vowel.height == "high" and not vowel.is_tense:
        return 0.7, 0.3 + 0.7 * backness
    if (vowel.height, vowel.backness, vowel.is_rounded) == ("mid-low", "back", False):
        return height, 1.4
    if vowel.height == "low" and not vowel.is_tense:
        return 3.6, backness
    return (4.3, max(backness, 1.2)) if vowel.height == "low" else (height, backness)


def _vowel_distance(one: Articulation, other: Articulation) -> float:
    height, backness = (abs(a - b) for a, b in zip(_vowel_point(one), _vowel_point(other), strict=True))
    return 0.45 * height + 0.7 * backness + 0.6 * (one.is_rounded != other.is_rounded)


@cache
def _place_distance(places: tuple[str, ...], others: tuple[str, ...]) -> float:
    """From each place of a double articulation to the other phone's nearest, on average."""
    gaps = np.abs(np.subtract.outer(*([_POSITION[name] for name in names] for names in (places, others))))
    return min(float(gaps.min(axis=0).mean() + gaps.min(axis=1).mean()) / 2, _MOST_PLACE)


def _consonant_distance(one: Articulation, other: Articulation) -> float:
    manners = frozenset((one.manner, other.manner))
    manner = _NEAR_MANNERS.get(manners, _OTHER_MANNER) if len(manners) > 1 else 0.0
    differs = 0.7 * (one.is_voiced != other.is_voiced) + 0.8 * (one.is_lateral != other.is_lateral)
    return manner + _place_distance(one.places, other.places) + differs


@lru_cache(maxsize=1 << 12)
def _marks(part: Articulation) -> set[str]:
    flags = {name for name in ("nasalised", "aspirated") if getattr(part, f"is_{name}")}
    if part.is_syllabic != (part.manner == VOWEL):
        flags.add("syllabicity")
    if part.manner == VOWEL and not part.is_voiced:
        flags.add("voiceless")
    return {*flags, *part.secondary, part.phonation, part.length, part.airstream} - {""}


@lru_cache(maxsize=1 << 18)
def _part_distance(one: Articulation, other: Articulation) -> float:
    differing = _marks(one) ^ _marks(other)
    marks = _MARK * (len(differing) + 2 * ("rhotic" in differing))
    if (one.manner == VOWEL) == (other.manner == VOWEL):
        return marks + (_vowel_distance if one.manner == VOWEL else _consonant_distance)(one, other)
    one, other = _as_vowel(one), _as_vowel(other)
    return marks + (_GLIDE + _vowel_distance(one, other) if one.manner == other.manner else _FAR)


@lru_cache(maxsize=1 << 18)
def distance(one: str, other: str) -> float:
    """Between two IPA phones: 0 for the same one. A diphthong's start counts for more than its end."""
    descriptions = describe(one), describe(other)
    if not (descriptions[0] and descriptions[1]):
        raise ValueError(f"'{one}' or '{other}' is no IPA phone")
    start, end = onset(descriptions[0]), descriptions[0].end
    other_start, other_end = onset(descriptions[1]), descriptions[1].end
    share = 0.65 if start.manner == other_start.manner == VOWEL else 0.45
    return share * _part_distance(start, other_start) + (1 - share) * _part_distance(end, other_end)


def distances(phones: Sequence[str], others: Sequence[str]) -> Floats:
    """Phones x others."""
    return np.array([[distance(phone, other) for other in others] for phone in phones]).reshape(
        len(phones), len(others)
    )


def nearest(phones: Sequence[str], others: Sequence[str]) -> Ints:
    """For each of `phones`, the index of the nearest of `others`: of equals, the first."""
    return distances(phones, others).argmin(axis=1)
