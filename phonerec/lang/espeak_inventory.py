"""The phones of a language of espeak-ng's. It lists none, so they are gathered from what it reads aloud."""

import random
import unicodedata
from collections import Counter
from functools import cache

from phonerec.base.errors import InputError
from phonerec.lang.espeak import PROGRAM, rule_made_phones

_LATIN = range(0x61, 0x17F)
# Greek, Cyrillic, Armenian, Hebrew, Arabic, Georgian, Ethiopic, some of Hangul, and the scripts of India.
_SCRIPTS = (
    *(range(0x3AC, 0x3CF), range(0x430, 0x4FA), range(0x561, 0x587), range(0x5D0, 0x5EB)),
    *(range(0x627, 0x6D6), range(0x10D0, 0x10F1), range(0x1200, 0x1358), range(0xAC00, 0xD7A4, 41)),
    *(range(first, first + 0x4D) for first in range(0x900, 0xE00, 0x80)),
)
_VOWELS = "aeiouαεηιουаеиоуыя"  # noqa: RUF001
_DIGRAPHS = "ch sh sch ng nk ny nh lh ll gn sz cs zs th kh ph ts dz dj aa ee oo"
_SAMPLE, _WORDS, _LETTERS = 8, 1200, 5  # letters that test a script; made-up words; and their length
_LEAST_SHARE = 4e-4


def _letters(script: range) -> list[str]:
    return [letter for letter in map(chr, script) if unicodedata.category(letter) in ("Ll", "Lo")]


def _native(letters: list[str], language: str) -> list[str]:
    """Those that it reads as parts of words. It spells out the others, or changes to another language."""
    spoken = rule_made_phones([2 * letter for letter in letters], language)
    return [one for one, words in zip(letters, spoken, strict=True) if words and sum(map(len, words)) <= 6]


def _made_up_words(language: str) -> list[str]:
    """Random letters of the language's script. The vowels and the plain letters come more often."""
    samples = {script: _letters(script)[12 : 12 + _SAMPLE] for script in _SCRIPTS}
    native = set(_native([letter for sample in samples.values() for letter in sample], language))
    script = next((one for one in _SCRIPTS if len(native.intersection(samples[one])) >= _SAMPLE - 2), _LATIN)
    letters = _native(_letters(script), language)
    letters += [sign for sign in map(chr, script) if "VOWEL SIGN" in unicodedata.name(sign, "")]
    letters += _DIGRAPHS.split() if letters and script is _LATIN else []
    weights = [(8 if letter.isascii() else 1) * (3 if letter in _VOWELS else 1) for letter in letters]
    rng = random.Random(0)
    return ["".join(rng.choices(letters, weights, k=_LETTERS)) for _ in range(_WORDS if letters else 0)]


@cache
def estimated_inventory(language: str) -> tuple[str, ...]:
    """The most frequent comes first. Some rare phones are missing, and a few may be foreign."""
    numbers = map(str, (*range(101), *range(200, 1001, 100)))
    spoken = rule_made_phones([*numbers, *_made_up_words(language)], language)
    counts = Counter(phone for words in spoken for word in words or () for phone in word)
    if not counts:
        raise InputError(f"{PROGRAM} shows no phones of '{language}'. Give them as an inventory.")
    return tuple(phone for phone, count in counts.most_common() if count >= _LEAST_SHARE * counts.total())
