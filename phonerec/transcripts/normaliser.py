"""Text normalisation: from written text to tokens, each with the ways in which it may be spoken."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from phonerec.lang.spelling import APOSTROPHES, folded, is_pause, is_punctuation, plain_spelling
from phonerec.transcripts import english_forms as english
from phonerec.transcripts.annotations import Kind, annotations
from phonerec.transcripts.dictionary import Dictionary, Entry
from phonerec.transcripts.numbers import NUMBER, number_readings, roman_readings

Reading = tuple[Entry, ...]  # words in a row

_MOST_READINGS = 28
_MOST_LETTERS = 6  # of an abbreviation that is spelled out
_CONTEXT = 40  # characters to each side in which a token's neighbours are looked for
_MOST_PUNCTUATION = 4  # marks that may belong to a lexicon's word, at each end


class Token(NamedTuple):
    text: str  # as it is written
    offset: int
    kind: Kind
    readings: tuple[Reading, ...] = ()  # of a word; the likeliest comes first
    maybe_spoken: tuple["Token", ...] = ()  # of any other kind: the words that it may be after all


class _Shapes(dict[int, str]):
    """For str.translate: each character as an ASCII one of its class, so that patterns fit any script."""

    def __missing__(self, code: int) -> str:
        character = chr(code)
        category = unicodedata.category(character)
        if character in APOSTROPHES:
            shape = "'"
        elif character.isspace():
            shape = character if character == "\n" else " "
        elif character.isascii():
            shape = character
        elif category == "Nd":
            shape = str(unicodedata.digit(character))
        elif category[0] in "LM" or character in "\u00ad\u200c\u200d":  # a soft hyphen, and joiners
            shape = "Q" if character.isupper() else "q"
        else:
            shape = {"\u2010": "-", "\u2011": "-"}.get(character, character)
        self[code] = shape
        return shape


_SHAPES = _Shapes()
_CHUNK = re.compile(r"\S+")
_INITIALS = re.compile(r"(?:[A-Za-z]\.){1,9}[A-Za-z](?:\.|(?![A-Za-z]))")
# Brackets hold letters that may be unspoken: (be)cause, conf[erence]-
_UNSPOKEN = r"\([A-Za-z]{1,20}\)|\[[A-Za-z]{1,20}\](?=-)"
# Letters with apostrophes and hyphens inside. Where digits cannot be read aloud, they count as letters.
_ENGLISH_WORD, _ANY_WORD = (
    re.compile(rf"(?:{letter}++|{_UNSPOKEN})(?:['-]?{letter}++|{_UNSPOKEN}){{0,40}}+")
    for letter in ("[A-Za-z]", "[A-Za-z0-9]")
)
# For a language's own rules: digits with the signs that join them, and signs that stand for words.
_JOINED_DIGITS = re.compile(r"\d++(?:[.,:/'\u2019]\d++|[\u00a0\u202f\u2009]\d{3}(?!\d))++[^\W\d_]*+")
_SAID_SIGNS, _MAYBE_SAID_SIGNS = "%\u2030$£€¥§°&", "+=@#\u00d7"
_DOMAIN = re.compile(r"(?<=[A-Za-z])\.(?=(?:com|org|net|edu|gov)\b)")
_RANGE = re.compile("(?<=[\\d%]) ?[-\u2013] ?(?=[$£€]?\\d)")


class _Scanner:
    """Reads one text. Patterns run on its shapes, which have the same offsets."""

    def __init__(self, text: str, dictionary: Dictionary) -> None:
        self._text, self._shapes, self._dictionary = text, text.translate(_SHAPES), dictionary
        self._has_lower_case = not text.isupper()

    def tokens(self) -> Iterator[Token]:
        position = 0
        for start, end, kind, maybe_spoken in annotations(self._text, self._dictionary.own):
            yield from self._between(position, start)
            inner = list(self._between(*maybe_spoken)) if maybe_spoken else []
            words = tuple(word for one in inner for word in (one.maybe_spoken or [one]) if word.readings)
            if any(token.kind == Kind.UNREADABLE for token in inner):  # which would be lost among the words
                words = ()
            yield Token(self._text[start:end], start, kind, maybe_spoken=words)
            position = end
        yield from self._between(position, len(self._text))

    def _between(self, position: int, end: int) -> Iterator[Token]:
        while chunk := _CHUNK.search(self._shapes, position, end):
            position = chunk.start()
            if token := self._listed(*chunk.span()):
                yield token
                position = chunk.end()
            while position < chunk.end():
                tokens, position = self._piece(position, end)
                yield from tokens

    def _word(self, start: int, end: int, readings: Iterable[Reading | None]) -> Token:
        kept = tuple(dict.fromkeys(filter(None, readings)))[:_MOST_READINGS]
        return Token(self._text[start:end], start, Kind.WORD if kept else Kind.UNREADABLE, kept)

    def _listed(self, start: int, end: int) -> Token | None:
        """A pause's label, or a word of the lexicon that is more than letters, such as ka: or R2D2."""
        chunk = self._text[start:end]
        if is_pause(chunk) and not self._dictionary.own(chunk):
            return Token(chunk, start, Kind.UNKNOWN if chunk.lower() == "spn" else Kind.PAUSE)
        if chunk.isalpha():
            return None
        starts, ends = [start], [end]
        while (
            len(starts) <= _MOST_PUNCTUATION
            and starts[-1] < end - 1
            and is_punctuation(self._text[starts[-1]])
        ):
            starts.append(starts[-1] + 1)
        while (
            len(ends) <= _MOST_PUNCTUATION
            and ends[-1] > start + 1
            and is_punctuation(self._text[ends[-1] - 1])
        ):
            ends.append(ends[-1] - 1)
        for first, last in ((first, last) for first in starts for last in ends):
            core = self._text[first:last]
            # "no." ends a sentence more often than it stands for "number", so it is tried beside "no".
            is_plain = core.removesuffix(".").isalpha() or not core.strip(".,;:!?")
            if not is_plain and (entry := self._dictionary.own(core)):
                return self._word(first, last, [(entry,)])
        return None

    def _said(self, words: str) -> Reading | None:
        """The entries of an English reading. A single letter with a full stop is that letter's name."""
        find, guess = self._dictionary.find, self._dictionary.guess
        entries = [find(word) or find(word.removesuffix(".")) or guess(word) for word in words.split()]
        return tuple(filter(None, entries)) if all(entries) else None

    def _spelled(self, letters: str) -> Reading | None:
        return self._said(" ".join(f"{letter}." for letter in letters.lower()))

    def _neighbours(self, start: int, end: int) -> tuple[str, str]:
        """The runs of letters or of digits before and after, in lower case."""
        before = re.findall(r"[a-z]+|\d+", self._shapes[max(start - _CONTEXT, 0) : start].lower())
        after = re.findall(r"[a-z]+|\d+", self._shapes[end : end + _CONTEXT].lower())
        return "".join(before[-1:]), "".join(after[:1])

    def _piece(self, start: int, limit: int) -> tuple[list[Token], int]:
        """The tokens of the number, word or sign at `start`, and where that ends."""
        shapes, is_english = self._shapes, self._dictionary.is_english
        if is_english and (match := NUMBER.match(shapes, start, limit)):
            readings = number_readings(match, *self._neighbours(*match.span()))
            return [self._word(*match.span(), map(self._said, readings))], match.end()
        if is_english and (match := _INITIALS.match(shapes, start, limit)):
            letters = self._text[start : match.end()].replace(".", "")
            expansions = english.ABBREVIATIONS.get(letters.lower(), [])
            return [
                self._word(*match.span(), [self._spelled(letters), *map(self._said, expansions)])
            ], match.end()
        if self._dictionary.has_rules and (match := _JOINED_DIGITS.match(self._text, start, limit)):
            return [self._by_rules(*match.span())], match.end()
        if shapes.startswith(("&-", "&+", "&~"), start):  # CHAT's filler, fragment and nonword
            return [], start + 2
        if match := (_ENGLISH_WORD if is_english else _ANY_WORD).match(shapes, start, limit):
            return list(self._words(*match.span())), match.end()
        return list(self._sign(start)), start + 1

    def _by_rules(self, start: int, end: int) -> Token:
        spelling = "".join(self._text[start:end].split())
        entry = self._dictionary.find(spelling) or self._dictionary.guess(spelling)
        return self._word(start, end, [entry and (entry,)])

    def _sign(self, start: int) -> Iterator[Token]:
        sign, is_english = self._text[start], self._dictionary.is_english
        is_ruled = self._dictionary.has_rules and sign in _SAID_SIGNS + _MAYBE_SAID_SIGNS
        if is_ruled and (word := self._by_rules(start, start + 1)).readings:
            yield word if sign in _SAID_SIGNS else Token(sign, start, Kind.SIGN, maybe_spoken=(word,))
            return
        if is_english and sign in english.SPOKEN_SIGNS:
            yield self._word(start, start + 1, map(self._said, english.SPOKEN_SIGNS[sign]))
            return
        spoken = english.OPTIONAL_SIGNS.get(sign, [])
        if _DOMAIN.match(self._shapes, start):
            spoken = ["dot"]
        elif sign in "-\u2013" and any(_RANGE.match(self._shapes, max(at, 0)) for at in (start, start - 1)):
            spoken = ["to"]
        elif sign == "*" and self._shapes[max(start - 1, 0) : start + 2].strip() != "*":  # emphasis
            spoken = []
        word = self._word(start, start + 1, map(self._said, spoken if is_english else []))
        if word.readings or not (
            is_punctuation(sign) or self._shapes[start] == "'" or not sign.isprintable()
        ):
            yield Token(sign, start, Kind.SIGN, maybe_spoken=(word,) if word.readings else ())

    def _words(self, start: int, end: int) -> Iterator[Token]:
        """One word, or the parts of a compound that the dictionary lacks."""
        spelling, shapes = self._text[start:end], self._shapes[start:end]
        if "(" in shapes or "[" in shapes:
            short = re.sub(r"\(.*?\)|\[.*?\]", "", spelling)
            whole = self._dictionary.find(re.sub(r"[()\[\]]", "", spelling))
            entries = [self._dictionary.find(short) or self._dictionary.fragment(f"{short}-", whole), whole]
            yield self._word(start, end, [(entry,) for entry in entries if entry])
        elif "-" not in shapes or self._dictionary.find(spelling) or self._is_ruled_compound(spelling):
            yield self._single_word(start, end)
        else:
            for part in re.finditer(r"[^-]+", shapes):
                yield self._single_word(start + part.start(), start + part.end())

    def _is_ruled_compound(self, spelling: str) -> bool:
        """A language's rules take it whole, as peut-être; but not a stutter, nor a lexicon's words."""
        parts = folded(spelling).split("-")
        is_stutter = parts[-1].startswith(parts[0]) and parts[-1] != parts[0]
        return self._dictionary.has_rules and not is_stutter and not any(map(self._dictionary.own, parts))

    def _fragment(self, start: int, end: int, is_known: bool) -> Entry | None:
        """If the word is cut off: before a dash that no word follows, or as in b-b-but."""
        ending, letters = self._shapes[end : end + 2], folded(self._text[start:end])
        is_marked = self._shapes[max(start - 2, 0) : start] == "&+"
        if not is_marked and not ending.startswith(("-", "\u2013", "\u2014")):
            return None
        following = re.findall(r"[\w']+", folded(self._text[end : end + _CONTEXT]))[:3]
        meant = [word for word in following if word.startswith(letters[:3]) and len(word) > len(letters)]
        is_stutter = bool(meant) and meant[0].startswith(letters)
        ends_there = not ending[1:].isalnum() and (not is_known or ending.rstrip() == "-")
        if not (is_marked or is_stutter or ends_there):
            return None
        whole = self._dictionary.find(meant[0]) if meant else None
        return self._dictionary.fragment(f"{self._text[start:end]}-", whole)

    def _expansions(self, start: int, end: int) -> list[str]:
        """What an English abbreviation or Roman numeral may stand for."""
        spelling = self._text[start:end]
        word = spelling.lower()
        expansions = [*english.ABBREVIATIONS.get(word, []), *roman_readings(spelling)]
        if self._shapes.startswith(".", end):
            expansions += english.ABBREVIATIONS_WITH_STOP.get(word, [])
        if word in english.MONTH_ABBREVIATIONS and spelling[0].isupper():
            expansions += english.MONTH_ABBREVIATIONS[word]
        if word in english.UNITS and re.search(r"\d ?°?$", self._shapes[max(start - 3, 0) : start]):
            expansions += english.UNITS[word]
        return expansions

    def _letter_readings(self, spelling: str, is_known: bool) -> list[Reading | None]:
        """Capitals, a lone letter, and what has no vowel may be spelled out, also with a plural's s."""
        match = re.fullmatch(
            rf"([A-Z]{{2,{_MOST_LETTERS}}})('?s)?|([A-Za-z]|[b-df-hj-np-tv-xzB-DF-HJ-NP-TV-XZ]{{2,4}})",
            spelling,
        )
        if not match or (is_known and not self._has_lower_case):
            return []
        reading = self._spelled(match[1] or match[3])
        if reading and match[2]:
            last = self._said(f"{match[1][-1].lower()}.'s") or self._said(f"{match[1][-1].lower()}'s")
            return [reading[:-1] + last] if last else []
        return [] if is_known and len(spelling) == 1 else [reading]

    def _single_word(self, start: int, end: int) -> Token:
        dictionary = self._dictionary
        # An apostrophe at an end is a quotation mark, unless the dictionary has it: 'em, goin'
        wider = (
            start - (self._shapes[max(start - 1, 0) : start] == "'"),
            end + self._shapes.startswith("'", end),
        )
        for first, last in (wider[0], end), (start, wider[1]):
            if (first, last) != (start, end) and not dictionary.find(self._text[start:end]):
                start, end = (first, last) if dictionary.find(self._text[first:last]) else (start, end)
        spelling = self._text[start:end]
        known = dictionary.find(spelling)
        may_be_filler = not (known or dictionary.is_english or dictionary.has_rules)
        if may_be_filler and english.filler_pronunciations(spelling):
            return Token(spelling, start, Kind.UNKNOWN)
        fragment = self._fragment(start, end, bool(known))
        with_stop = dictionary.own(f"{spelling}.") if self._shapes.startswith(".", end) else None
        readings: list[Reading | None] = [(entry,) for entry in (known, with_stop, fragment) if entry]
        expansions = self._expansions(start, end) if dictionary.is_english else []
        readings += map(self._said, expansions)
        is_settled = any(readings)
        if dictionary.is_english and not fragment:
            readings += self._letter_readings(spelling, bool(known))
        is_pronounceable = not any(readings) or re.search("[AEIOUY]", spelling)  # as NASA is
        if not is_settled and is_pronounceable and (guess := dictionary.guess(spelling)):
            readings.insert(0 if len(spelling) > 3 else len(readings), (guess,))
        is_hyphen_kept = fragment and not known and re.match("-(?![A-Za-z-])", self._shapes[end : end + 2])
        return self._word(start, end + bool(is_hyphen_kept), readings)


def written_words(text: str) -> Iterator[str]:
    """Nearly all that `tokens_of` would ask a language's rules for."""
    spans = (match.span() for match in _ANY_WORD.finditer(text.translate(_SHAPES)))
    yield from (plain_spelling(text[start:end]) for start, end in spans)
    yield from ("".join(plain_spelling(number).split()) for number in _JOINED_DIGITS.findall(text))


def tokens_of(text: str, dictionary: Dictionary) -> list[Token]:
    """All that `text` holds but spaces and punctuation, in its order."""
    return list(_Scanner(text, dictionary).tokens())
