"""How one phone differs from another, in a teacher's words."""

from collections.abc import Iterator
from functools import lru_cache

from phonerec.lang.articulation import DIPHTHONG, ENDS, Description
from phonerec.lang.ipa_chart import BACKNESSES, HEIGHTS, MANNERS, PLACES, VOWEL, Articulation

_WORDS = {"rounded": ("lips not rounded", "lips rounded"), "rhotic": ("no r-colouring", "r-coloured")}


def _with_article(manner: str) -> str:
    return f"{'an' if manner[0] in 'aeiou' else 'a'} {manner}"


def _tongue(target: Articulation, spoken: Articulation) -> Iterator[str]:
    for scale, wanted, found, words in (
        (HEIGHTS, target.height, spoken.height, ("too high", "too low")),
        (BACKNESSES, target.backness, spoken.backness, ("too far forward", "too far back")),
    ):
        if wanted != found:
            yield words[scale.index(found) > scale.index(wanted)]


def _vowel_differences(target: Description, spoken: Description) -> Iterator[str]:
    if target.manner != spoken.manner:
        yield "not a diphthong" if target.manner == DIPHTHONG else "a diphthong"
    if positions := list(_tongue(target.start, spoken.start)):
        yield f"tongue {' and '.join(positions)}"
    if target.manner == spoken.manner == DIPHTHONG:
        if positions := list(_tongue(target.end, spoken.end)):
            yield f"ends {' and '.join(positions)}"
        if target.end.is_rounded != spoken.end.is_rounded:
            yield f"{_WORDS['rounded'][spoken.end.is_rounded]} at the end"


def _consonant_differences(target: Description, spoken: Description) -> Iterator[str]:
    if target.manner != spoken.manner:
        yield f"{_with_article(spoken.manner)}, not {_with_article(target.manner)}"
    wanted, found = ([name for name in one.attributes if name in PLACES] for one in (target, spoken))
    missing = " and ".join(name for name in wanted if name not in found)
    extra = " and ".join(name for name in found if name not in wanted)
    if missing:
        yield f"{extra}, not {missing}" if extra else f"not {missing}"
    elif extra:
        yield f"also {extra}"


@lru_cache(maxsize=4096)
def differences(target: Description, spoken: Description) -> str:
    """Such as 'not voiced', or 'a stop, not a fricative; alveolar, not dental'. Empty if there are none."""
    is_vowel, sounds_vowel = (one.start.manner == VOWEL for one in (target, spoken))
    if is_vowel != sounds_vowel:
        return "a consonant, not a vowel" if is_vowel else "a vowel, not a consonant"
    phrases = list((_vowel_differences if is_vowel else _consonant_differences)(target, spoken))
    covered = {*MANNERS, *PLACES, *HEIGHTS, *BACKNESSES, target.manner, spoken.manner}
    for name in dict.fromkeys([*target.attributes, *spoken.attributes]):
        is_spoken = name in spoken.attributes
        if (name in target.attributes) != is_spoken and name not in covered and not name.startswith(ENDS):
            phrases.append(_WORDS.get(name, (f"not {name}", name))[is_spoken])
    return "; ".join(phrases)
