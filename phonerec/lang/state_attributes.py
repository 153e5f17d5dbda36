"""The attributes of each of a phone's three HMM states, from which a network composes their scores.

Scores add up, so what depends on two attributes at once, such as the burst of a velar stop, has a name of
its own: `stop+dorsal`. Broad classes let a place or height that was never heard borrow from its neighbours.
"""
# ruff: noqa: RUF001

from collections import Counter
from functools import lru_cache

from phonerec.lang.articulation import AFFRICATE, DIPHTHONG, Description, as_vowel, describe, onset
from phonerec.lang.ipa_chart import FRICATIVE, LETTERS, STOP, VOWEL, Articulation

STATES = 3
Amounts = dict[str, float]  # how much a state has of each attribute: from 0 to 1

_REGIONS = {
    "labial": ("bilabial", "labiodental", "linguolabial"),
    "coronal": ("linguolabial", "dental", "alveolar", "postalveolar", "retroflex"),
    "posterior": ("postalveolar", "retroflex", "palatal"),
    "dorsal": ("palatal", "velar", "uvular"),
    "guttural": ("uvular", "pharyngeal", "epiglottal", "glottal"),
}
_BROAD_HEIGHTS = {"high": "upper", "mid-high": "upper", "mid-low": "lower", "low": "lower"}
_SIBILANT_PLACES = {"alveolar", "postalveolar", "retroflex"}
# A secondary articulation is heard at the release, much as this letter is.
_RELEASES = {
    "labialised": "w",
    "labio-palatalised": "ɥ",
    "velarised": "ɰ",
    "pharyngealised": "ɑ",
    "glottalised": "ʔ",
    "nasally-released": "n",
    "laterally-released": "l",
}


def _vowel_names(vowel: Articulation) -> list[str]:
    rounding = "rounded" if vowel.is_rounded else "unrounded"
    broad = _BROAD_HEIGHTS.get(vowel.height, "middle")
    names = [vowel.height, broad, vowel.backness, rounding, "tense" if vowel.is_tense else "lax"]
    return [*names, f"{vowel.height}+{vowel.backness}", f"{rounding}+{vowel.backness}"]


def _consonant_names(consonant: Articulation) -> list[str]:
    manner, voicing = consonant.manner, "voiced" if consonant.is_voiced else "voiceless"
    regions = [name for name, places in _REGIONS.items() if set(places) & set(consonant.places)]
    names = ["consonant", voicing, *consonant.places, *regions, *(f"{manner}+{name}" for name in regions)]
    if manner in (STOP, FRICATIVE):
        names += ["obstruent", f"{manner}+{voicing}"]
    if consonant.is_lateral:
        names.append("lateral")
    elif manner == FRICATIVE and _SIBILANT_PLACES & set(consonant.places):
        names.append("sibilant")
    return names


def _amounts(part: Articulation) -> Amounts:
    is_vowel = part.manner == VOWEL
    names = [part.manner, *(_vowel_names if is_vowel else _consonant_names)(part)]
    names += [*part.secondary, part.phonation, part.airstream, "nasalised" * part.is_nasalised]
    if part.is_aspirated:
        names.append("breathy" if part.is_voiced else "aspirated")
    if part.length:
        names.append(f"{part.length}+{VOWEL if is_vowel else 'consonant'}")
    if part.is_syllabic != is_vowel:
        names.append("syllabic" if part.is_syllabic else "non-syllabic")
    if is_vowel and not part.is_voiced:
        names.append("voiceless")
    amounts = dict.fromkeys(filter(None, names), 1.0)
    if not is_vowel and as_vowel(part).manner == VOWEL:  # a glide has its vowel's tongue and lips
        amounts |= dict.fromkeys(_vowel_names(as_vowel(part)), 0.5)
    return amounts


def _halfway(one: Amounts, other: Amounts) -> Amounts:
    total = Counter(one)
    total.update(other)
    return {name: amount / 2 for name, amount in total.items()}


def _onset_amounts(phone: Description) -> Amounts:
    start = onset(phone)
    if "prenasalised" in start.secondary:
        return _amounts(Articulation("nasal", start.places))
    return _amounts(LETTERS["h"] if "preaspirated" in start.secondary else start)


def _release_amounts(end: Articulation) -> Amounts:
    amounts = _amounts(end)
    secondary = [*end.secondary]
    if end.airstream == "ejective" and end.is_voiced:  # the mark on a sonorant means a glottal closure
        secondary.append("glottalised")
    for name in secondary:
        if name in _RELEASES and end.manner != VOWEL:
            amounts = _halfway(amounts, _amounts(LETTERS[_RELEASES[name]])) | {name: 1.0}
    return amounts


@lru_cache(maxsize=1 << 12)
def state_attributes(symbol: str) -> tuple[Amounts, Amounts, Amounts]:
    """Of an IPA phone. A diphthong or an affricate moves from its first part to its second."""
    if not (phone := describe(symbol)):
        raise ValueError(f"'{symbol}' is no IPA phone")
    whole = {phone.manner: 1.0} if phone.manner in (AFFRICATE, DIPHTHONG) else {}
    middle = _halfway(_amounts(phone.start), _amounts(phone.end))
    return _onset_amounts(phone) | whole, middle | whole, _release_amounts(phone.end) | whole
