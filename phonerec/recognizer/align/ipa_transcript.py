"""A transcript in IPA as words of phones, whether its spaces stand between words or between phones."""

import re
import unicodedata
from collections.abc import Container, Sequence
from typing import NamedTuple

from phonerec.lang.ipa_text import foreign_characters, spaced_phones, split_phones
from phonerec.lang.lang_dir import WORD_BREAK
from phonerec.lang.spelling import is_pause

_BREAKS = WORD_BREAK, "||", "#", "‖"


class Symbol(NamedTuple):
    """What stands between two spaces."""

    text: str
    line: int
    column: int


class IpaWord(NamedTuple):
    symbol: Symbol  # its text, and where it starts
    phones: list[str]  # as they are written


class NotIpaError(ValueError):
    def __init__(self, symbol: Symbol) -> None:
        self.line = symbol.line
        culprits = foreign_characters(symbol.text)
        named = f"'{culprits[0]}' ({unicodedata.name(culprits[0], 'no letter').lower()})" if culprits else ""
        super().__init__(f"{named} in '{symbol.text[:40]}' is no IPA".strip())


def has_spaced_phones(texts: Sequence[str]) -> bool:
    """Whether the spaces stand between phones: there are some, and no symbol is more than one phone."""
    spoken = [
        text for text in texts if text not in _BREAKS and not is_pause(text) and split_phones(text) != []
    ]
    return len(spoken) > 1 and all(len(spaced_phones(text) or ()) == 1 for text in spoken)


def has_words(texts: Sequence[str]) -> bool:
    return not has_spaced_phones(texts) or any(text in _BREAKS for text in texts)


def looks_like_spelling(words: Sequence[str]) -> bool:
    """Whether they have no letter that only IPA has, and are a sentence or have a mark of spelling."""
    text = unicodedata.normalize("NFD", " ".join(words))
    if re.search("[\u0250-\u02ff\u0361\u1d00-\u1dbfŋθχβ]", text):
        return False
    return len(words) > 2 or bool(re.search(r"[ctspgw]h|ck|qu|ee|oo|ng|[a-z][,?]", text))


def ipa_words(
    symbols: Sequence[Symbol], are_spaced: bool, are_words: bool, inventory: Container[str]
) -> list[IpaWord]:
    """`are_spaced` and `are_words` are what `has_spaced_phones` and `has_words` say of the whole transcript.

    Without words each phone is one. Among words, a label such as sil or pau may be one too, and so it is.
    """
    words: list[IpaWord] = []
    is_within_word = False
    for symbol in symbols:
        text = symbol.text
        if text in _BREAKS or (is_pause(text) and (are_spaced or foreign_characters(text))):
            is_within_word = False
            continue
        phones = spaced_phones(text) if are_spaced else split_phones(text.replace(WORD_BREAK, "."), inventory)
        if phones is None:
            raise NotIpaError(symbol)
        if is_within_word:
            first, earlier = words.pop()
            words.append(IpaWord(first._replace(text=first.text + text), earlier + phones))
        elif phones:
            words.append(IpaWord(symbol, phones))
            is_within_word = are_spaced and are_words
    return words
