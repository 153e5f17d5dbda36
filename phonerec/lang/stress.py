"""Lexical stress of ARPAbet vowels: 1 is primary, 2 secondary, and 0 none."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import cache, lru_cache
from math import log
from string import ascii_uppercase

from phonerec.lang.lexicon import english_entries, english_words, without_stress

Stresses = tuple[int | None, ...]  # one for each phone; a consonant has None

_NO_DIGITS = str.maketrans("", "", "012")
_ONLY_DIGITS = str.maketrans("", "", f"{ascii_uppercase} ")
_VOWEL = re.compile("[AEIOU][A-Z]")
_SMOOTHING = 1.0  # entries' worth of the patterns' prior, in each cue's counts


def is_arpabet(phones: Iterable[str]) -> bool:
    return {"AH", "IY", "EH"} <= {phone.upper() for phone in phones}


def _cues(phones: str) -> tuple[str, ...]:
    """What the words with one pattern tend to share: their vowels, their ending and their start."""
    return "".join(_VOWEL.findall(phones)), f"-{phones[-7:]}", f"-{phones[-12:]}", f"{phones[:9]}-"


class StressModel:
    """Guesses a pronunciation's stresses by analogy with `entries`, such as "AH0 B AW1 T"."""

    def __init__(self, entries: Iterable[str]) -> None:
        self._by_length: dict[int, list[tuple[str, str]]] = defaultdict(list)
        text = "\n".join(entries)  # which is far quicker to translate than its lines
        columns = (text.translate(table).split("\n") for table in (_NO_DIGITS, _ONLY_DIGITS))
        for phones, pattern in zip(*columns, strict=True):
            self._by_length[len(pattern)].append((phones, pattern))
        self._counts = cache(self._count)

    def _count(self, length: int) -> tuple[Counter[str], dict[str, list[str]]]:
        """The patterns of the entries with so many vowels: of all, and by each of their cues."""
        patterns = defaultdict(list)
        for phones, pattern in self._by_length[length]:
            for cue in _cues(phones):
                patterns[cue].append(pattern)
        return Counter(pattern for _, pattern in self._by_length[length]), patterns

    def pattern(self, phones: Sequence[str]) -> str:
        """A digit for each vowel: the pattern whose probabilities, given each cue, have the best product."""
        text = " ".join(phones)
        length = len(_VOWEL.findall(text))
        if length < 2 or not self._by_length[length]:
            return "1".ljust(length, "0")[:length]
        prior, by_cue = self._counts(length)
        counts = [Counter(by_cue.get(cue, ())) for cue in _cues(text)]
        share = _SMOOTHING / prior.total()
        return max(
            [pattern for pattern in prior if "1" in pattern] or prior,
            key=lambda pattern: (
                sum(log(count[pattern] + share * prior[pattern]) for count in counts)
                - (len(counts) - 2) * log(prior[pattern])
            ),
        )


@cache
def _english_model() -> StressModel:
    return StressModel(entry for word in english_words() for entry in english_entries(word))


def written_stresses(symbols: Sequence[str]) -> Stresses | None:
    """Those of phones such as AH0, if any has one. A vowel without a number among them has no stress."""
    if not any(symbol[-1:] in tuple("012") for symbol in symbols):
        return None
    return _spread("".join(s[2:3] or "0" for s in symbols if _VOWEL.fullmatch(s[:2].upper())), symbols)


def _spread(pattern: str, phones: Sequence[str]) -> Stresses:
    digits = (int(digit) if digit in "012" else 0 for digit in pattern)
    return tuple(next(digits, 0) if _VOWEL.fullmatch(phone[:2].upper()) else None for phone in phones)


@lru_cache(maxsize=1 << 16)
def word_stresses(word: str, phones: tuple[str, ...]) -> Stresses:
    """Of `word` spoken as `phones`: by cmudict's entry with those phones or as many vowels, or a guess."""
    phones = tuple(phone.upper() for phone in phones)
    entries = english_entries(word) or english_entries(re.sub("'s?$", "", word))
    exact = [entry for entry in entries if without_stress(entry.split()) == phones]
    length = len(_VOWEL.findall(" ".join(phones)))
    patterns = (entry.translate(_ONLY_DIGITS) for entry in (*exact, *entries))
    pattern = next((one for one in patterns if len(one) == length), None)
    if pattern is None:
        pattern = "1" * length if length < 2 else _english_model().pattern(phones)
    return _spread(pattern, phones)
