"""IPA as people type it: cutting a word into phones, and one spelling for each phone."""
# ruff: noqa: RUF001, RUF002

import re
import unicodedata
from collections.abc import Container
from functools import lru_cache

from phonerec.lang.articulation import describe, spelled_out
from phonerec.lang.ipa_chart import LETTERS, MARKS, PREFIXES, SECONDARY, SPELLINGS, TIE_BARS, VOWEL

_TIE = TIE_BARS[0]
_LONG = "ː"
# What belongs to a syllable, a word or a phrase, and so to no phone: stress, tone letters and punctuation.
_BETWEEN_PHONES = 'ˈˌ.‿˥˦˧˨˩ꜛꜜ↑↓↗↘⁰¹²³⁴⁵⁶⁷⁸⁹0123456789-‐=#+,;?/[]()⟨⟩"“”‖…'
_APOSTROPHES = "'’"
_AMERICANIST = {"s\u030c": "ʃ", "z\u030c": "ʒ", "c\u030c": "t͡ʃ", "j\u030c": "d͡ʒ"}
_KNOWN_MARKS = {*MARKS, *SECONDARY, *PREFIXES}
_FLAG = re.compile(r"\(([a-z]{2,3}(?:-[a-z0-9]{2,8})*)\)")
_MOST_LETTERS = 3  # of one phone
_MOST_CHARACTERS = 40


def _is_letter(character: str) -> bool:
    return SPELLINGS.get(character, character)[0] in LETTERS


def _is_mark(character: str) -> bool:
    is_diacritic = unicodedata.category(character) in ("Mn", "Lm", "Sk") or character == ":"
    return is_diacritic and character not in _BETWEEN_PHONES


def _is_vowel(text: str) -> bool:
    """Whether its first letter is one."""
    letter = next(filter(_is_letter, text), "ə")
    return LETTERS[SPELLINGS.get(letter, letter)[0]].manner == VOWEL


def without_language_flags(text: str) -> str:
    """With spaces for espeak-ng's (en) and (fr) around a loan. A lone (ts) may be optional phones."""
    codes = set(_FLAG.findall(text))
    are_flags = any(code.partition("-")[0] == "en" for code in codes) or len(codes) == 2
    return _FLAG.sub(lambda flag: " " * len(flag[0]), text) if are_flags else text


def foreign_characters(text: str) -> list[str]:
    """The characters of `text` that are no part of IPA."""
    return [
        character
        for character in dict.fromkeys(unicodedata.normalize("NFD", text))
        if not (_is_letter(character) or _is_mark(character) or character in _BETWEEN_PHONES + _APOSTROPHES)
    ]


@lru_cache(maxsize=1 << 14)
def plain_phone(symbol: str) -> str | None:
    """The one spelling of a phone, without stress and tone; None if `symbol` is not one phone.

    It is in Unicode's composed form, and has a tie bar between consonants and none between vowels.
    An apostrophe after a consonant marks an ejective. Diacritics of unknown meaning are dropped.
    """
    if len(symbol) > _MOST_CHARACTERS or foreign_characters(symbol):
        return None
    text = unicodedata.normalize("NFD", symbol)
    for written, meant in _AMERICANIST.items():
        text = text.replace(written, meant)
    text = text.lstrip(_APOSTROPHES)
    text = re.sub(f"[{_APOSTROPHES}]", "" if _is_vowel(text) else "ʼ", text)
    is_tied = any(tie in text for tie in TIE_BARS)
    kept = "".join(one for one in spelled_out(text) if one in LETTERS or one in _KNOWN_MARKS)
    starts = [index for index, one in enumerate(kept) if one in LETTERS][1:]
    parts = [kept[start:end] for start, end in zip([0, *starts], [*starts, None], strict=True)]
    if len(parts) == 2 and parts[0] == parts[1]:
        parts = [parts[0].replace(_LONG, "") + _LONG]
    if len(parts) > _MOST_LETTERS or not describe((_TIE if is_tied else "").join(parts)):
        return None
    return unicodedata.normalize("NFC", ("" if any(map(_is_vowel, parts)) else _TIE).join(parts))


def _segments(word: str) -> list[str]:
    """Each letter with its diacritics. A tie bar stays with the letter before it."""
    segments: list[str] = []
    pending, is_open = "", False  # marks that wait for their letter; whether the last segment takes more
    text = unicodedata.normalize("NFD", word)
    for index, character in enumerate(text):
        follows_vowel = not is_open or _is_vowel(segments[-1])
        following = text[index + 1 : index + 2]
        precedes_consonant = bool(following) and _is_letter(following) and not _is_vowel(following)
        if _is_letter(character):
            segments.append(pending + character)
            pending, is_open = "", True
        elif character in PREFIXES and (not is_open or (follows_vowel and precedes_consonant)):
            pending += character
        elif is_open and (_is_mark(character) or (character in _APOSTROPHES and not follows_vowel)):
            segments[-1] += character
        else:
            is_open = is_open and character.isdigit()  # a length mark may follow a tone's number
    return segments


def split_phones(word: str, inventory: Container[str] = ()) -> list[str] | None:
    """The phones of a word without spaces, as they are written; None if it has a character that is no IPA.

    Letters make one phone where a tie bar joins them, or where `inventory` has that `plain_phone`.
    """
    if foreign_characters(word):
        return None
    segments, phones, start = _segments(word), [], 0
    while start < len(segments):
        for size in range(_MOST_LETTERS, 0, -1):
            parts = segments[start : start + size]
            is_tied = all(any(tie in part for tie in TIE_BARS) for part in parts[:-1])
            plain = plain_phone("".join(parts))
            if plain and (is_tied or plain in inventory):
                break
        else:
            return None
        phones.append(unicodedata.normalize("NFC", "".join(parts)))
        start += len(parts)
    return phones


def spaced_phones(symbol: str) -> list[str] | None:
    """The phones of what stands between two spaces in a list of phones: one, if it can be, as tʃ or aɪ.

    But a glide and a vowel, as in ja, are two.
    """
    phone, parts = plain_phone(symbol), split_phones(symbol)
    is_syllable = bool(phone and parts and not _is_vowel(parts[0]) and _is_vowel(parts[-1]))
    return [unicodedata.normalize("NFC", symbol)] if phone and not is_syllable else parts
