"""What meets at a boundary, in classes and attributes, so that a boundary between any two phones is known."""

from collections.abc import Collection, Sequence
from enum import IntEnum
from functools import lru_cache

import numpy as np

from phonerec.base.arrays import Array, Floats, Ints
from phonerec.lang.articulation import describe
from phonerec.lang.attributes import SILENCE
from phonerec.lang.ipa_chart import FRICATIVE, STOP, VOWEL
from phonerec.lang.state_attributes import Amounts, state_attributes


class Edge(IntEnum):
    """The broad class of a phone's start or end. An affricate starts as a stop and ends as a fricative."""

    PAUSE = 0
    VOWEL = 1
    APPROXIMANT = 2
    NASAL = 3
    TAP = 4
    GLOTTAL = 5
    VOICED_FRICATIVE = 6
    VOICELESS_FRICATIVE = 7
    VOICED_STOP = 8
    VOICELESS_STOP = 9


_DETAILS = (
    *("labial", "coronal", "posterior", "dorsal", "guttural", "sibilant", "lateral", "affricate", "trill"),
    *("upper", "lower", "front", "back", "rounded", "rhotic", "aspirated"),
)
_SIDE = len(Edge) + len(_DETAILS)
# Of a boundary: its pair of classes, then each side's class and details. A refiner has an output for each.
COMPONENTS = len(Edge) ** 2 + 2 * _SIDE
_IS_SONORANT = np.array([Edge.VOWEL <= edge <= Edge.TAP for edge in Edge])
_IS_STOP = np.array([edge >= Edge.VOICED_STOP for edge in Edge])


def is_sonorant(classes: Ints) -> Array:
    return _IS_SONORANT[classes]


def is_stop(classes: Ints) -> Array:
    return _IS_STOP[classes]


def _class(amounts: Amounts) -> Edge:
    if amounts.get("glottal") == 1:
        return Edge.GLOTTAL
    for manner in STOP, FRICATIVE:
        if manner in amounts:
            return Edge[f"{'voiced' if 'voiced' in amounts else 'voiceless'}_{manner}".upper()]
    return next((Edge[name.upper()] for name in (VOWEL, "approximant", "nasal") if name in amounts), Edge.TAP)


@lru_cache(maxsize=1 << 12)
def _sides(symbol: str) -> Floats:
    """Its start and its end, each as a class and details."""
    sides = np.zeros((2, _SIDE), np.float32)
    if not symbol:
        sides[:, Edge.PAUSE] = 1
        return sides
    for side, amounts in zip(sides, state_attributes(symbol)[::2], strict=True):
        side[_class(amounts)] = 1
        side[len(Edge) :] = [amounts.get(name, 0) for name in _DETAILS]
    return sides


def _stand_in(symbol: str, attributes: Collection[str]) -> str | None:
    """An IPA symbol for a phone: its own, or else one of its manner. Empty for silence, None if unknown."""
    if SILENCE in attributes:
        return ""
    if describe(symbol):
        return symbol
    voiced = "voiced" in attributes
    if STOP in attributes and FRICATIVE in attributes:
        return "dʒ" if voiced else "tʃ"
    by_manner = {VOWEL: "ə", STOP: "td"[voiced], FRICATIVE: "sz"[voiced], "nasal": "n", "semivowel": "l"}
    return next((by_manner[manner] for manner in by_manner if manner in attributes), None)


class BoundaryTypes:
    """For the phones with these IPA symbols, by id. Id 0's and a pause's are empty; None is unknown."""

    def __init__(self, symbols: Sequence[str | None]) -> None:
        self.is_known = np.array([symbol is not None for symbol in symbols])
        self._starts, self._ends = np.stack([_sides(symbol or "") for symbol in symbols], axis=1)
        self.starts_as, self.ends_as = (one[:, : len(Edge)].argmax(1) for one in (self._starts, self._ends))

    @classmethod
    def of(cls, ipa: Sequence[str] | None, attributes: Sequence[Collection[str]]) -> "BoundaryTypes":
        """From each id's symbol, if a phone set has them, and its attributes."""
        return cls(["", *map(_stand_in, (ipa or [""] * len(attributes))[1:], attributes[1:])])

    def __len__(self) -> int:
        return len(self.is_known)

    def components(self, left: Ints, right: Ints) -> Floats:
        """Boundaries x `COMPONENTS`, for those between the phones `left` and `right`."""
        pairs = np.zeros((len(left), len(Edge) ** 2), np.float32)
        pairs[np.arange(len(left)), self.ends_as[left] * len(Edge) + self.starts_as[right]] = 1
        return np.hstack([pairs, self._ends[left], self._starts[right]])
