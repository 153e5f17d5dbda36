"""Matching the words of running text to a lexicon's, whatever their case and punctuation."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

_PAUSE_LABELS = {"sil", "sp", "spn", "pau", "h#", "<sil>", "<p:>", "<p>", "!sil", "<s>", "</s>", "_"}
APOSTROPHES = "'\u2019\u2018\u02bc`\u00b4\u2032"
_PLAIN = str.maketrans(dict.fromkeys(APOSTROPHES, "'") | {"\u2010": "-", "\u2011": "-", "\u00ad": ""})
_SPOKEN_MARKS = "%&@#"  # Unicode calls them punctuation, but they stand for words


def is_pause(label: str) -> bool:
    """Whether a label is one that corpora and aligners use for silence or noise, such as sil, sp or h#."""
    return label.lower() in _PAUSE_LABELS


def is_punctuation(character: str) -> bool:
    return unicodedata.category(character).startswith("P") and character not in _SPOKEN_MARKS


def without_punctuation(token: str) -> str:
    """A token without the punctuation around it."""
    return token.strip("".join(filter(is_punctuation, token)))


def plain_spelling(token: str) -> str:
    """Without soft hyphens or kinds of apostrophe."""
    return unicodedata.normalize("NFC", token.translate(_PLAIN))


def folded(token: str) -> str:
    """The form in which words are compared: without letter case, soft hyphens or kinds of apostrophe."""
    return unicodedata.normalize("NFC", token.translate(_PLAIN).casefold())


class Speller:
    """Text normalisation against the words of a lexicon."""

    def __init__(self, words: Iterable[str]) -> None:
        self._words = set(words)
        self._by_folded = {folded(word): word for word in sorted(self._words)}

    def __contains__(self, word: str) -> bool:
        return word in self._words

    def find(self, token: str) -> str | None:
        """The lexicon's spelling of a word."""
        return token if token in self._words else self._by_folded.get(folded(token))

    def _spell(self, token: str) -> list[str]:
        """The words of one token: none for punctuation, and several for a compound like well-known."""
        if re.fullmatch(r"<.*>|\[.*\]", token):  # such as [noise]: without its brackets it is a false word
            return [self.find(token) or token]
        bare = without_punctuation(token)
        if not bare:
            is_word = token in self._words and not re.fullmatch(r"[.,;:!?]+", token)
            return [token] if is_word else []
        # A full stop is tried last: "no." ends a sentence more often than it stands for "number".
        marks = len(token) - len(token.rstrip(".,;:!?"))
        shorter = (token[: len(token) - count] for count in (*range(min(marks, 4)), marks))
        for spelling in (*(one for one in shorter if not one.endswith(".")), bare, f"{bare}."):
            if word := self.find(spelling):
                return [word]
        spaced = "".join(" " if is_punctuation(char) and char not in "'\u2019" else char for char in bare)
        words = [self.find(without_punctuation(part)) for part in spaced.split()]
        return [word for word in words if word] if all(words) else [bare]

    def spell(self, tokens: Sequence[str]) -> list[str]:
        """Each word as the lexicon has it; one that it lacks stays, without the punctuation around it."""
        return [word for token in tokens for word in self._spell(token)]
