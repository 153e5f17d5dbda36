"""Matching the words of running text to a lexicon's, whatever their case and punctuation."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

_PAUSE_LABELS = {"sil", "sp", "spn", "pau", "h#", "<sil>", "<p:>", "<p>", "!sil", "<s>", "</s>", "_"}
_APOSTROPHES = str.maketrans("\u2019\u2018\u02bc`", "''''")
_SPOKEN_MARKS = "%&@#"  # Unicode calls them punctuation, but they stand for words


def is_pause(label: str) -> bool:
    """Whether a label is one that corpora and aligners use for silence or noise, such as sil, sp or h#."""
    return label.lower() in _PAUSE_LABELS


def _is_punctuation(character: str) -> bool:
    return unicodedata.category(character).startswith("P") and character not in _SPOKEN_MARKS


def _trimmed(token: str) -> str:
    """A token without the punctuation around it."""
    return token.strip("".join(filter(_is_punctuation, token)))


def _folded(token: str) -> str:
    return unicodedata.normalize("NFC", token.translate(_APOSTROPHES).casefold())


class Speller:
    """Text normalisation against the words of a lexicon."""

    def __init__(self, words: Iterable[str]) -> None:
        self._words = set(words)
        self._by_folded = {_folded(word): word for word in sorted(self._words)}

    def __contains__(self, word: str) -> bool:
        return word in self._words

    def _find(self, token: str) -> str | None:
        return token if token in self._words else self._by_folded.get(_folded(token))

    def _spell(self, token: str) -> list[str]:
        """The words of one token: none for punctuation, and several for a compound like well-known."""
        if re.fullmatch(r"<.*>|\[.*\]", token):  # such as [noise]: without its brackets it is a false word
            return [self._find(token) or token]
        bare = _trimmed(token)
        if not bare:
            is_word = token in self._words and not re.fullmatch(r"[.,;:!?]+", token)
            return [token] if is_word else []
        # A full stop is tried last: "no." ends a sentence more often than it stands for "number".
        for spelling in (token.rstrip(".,;:!?") or token, bare, f"{bare}."):
            if word := self._find(spelling):
                return [word]
        spaced = "".join(" " if _is_punctuation(char) and char not in "'\u2019" else char for char in bare)
        words = [self._find(_trimmed(part)) for part in spaced.split()]
        return [word for word in words if word] if all(words) else [bare]

    def spell(self, tokens: Sequence[str]) -> list[str]:
        """Each word as the lexicon has it; one that it lacks stays, without the punctuation around it."""
        return [word for token in tokens for word in self._spell(token)]
