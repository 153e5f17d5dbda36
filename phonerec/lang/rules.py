"""Phonological rules: a table in the notation A -> B / C _ D, and the sites where its rules may apply."""

import difflib
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array
from phonerec.base.errors import InputError, at
from phonerec.io.text import read_lines, without_comment
from phonerec.lang.articulation import ATTRIBUTES, describe
from phonerec.lang.attributes import SILENCE
from phonerec.lang.ipa_chart import VOWEL
from phonerec.lang.spelling import folded

MOST_LINES, MOST_ELEMENTS = 2000, 8  # of a table, and in each part of a rule

_OF_TOKENS = "stressed", "unstressed", "word-initial", "word-final"  # attributes that depend on the word
_CONSONANT, _FUNCTION = "consonant", "function"
_NOTHING = "0", "∅", "Ø", "ø"
_RULE = re.compile(r"(\S+)\s+(\S+)\s+(.+?)\s*(?:-*>|→)\s*([^/]+?)\s*(?:/([^_/]*)_+([^_/]*))?")
_ALTERNATIVE = r"\[[^\[\]|]*\]|[^\s\[\]|]+"
_ELEMENT = re.compile(rf"(?:{_ALTERNATIVE})(?:\s*\|\s*(?:{_ALTERNATIVE}))*")
_ADVICE = "Write a rule like: flapping 0.9 T -> DX / [vowel] _ [vowel unstressed]"


class NewPhone(NamedTuple):
    name: str
    ipa: str
    parent: str  # the dictionary's phone that its training starts from


class Token(NamedTuple):
    """A phone in its word. A pause is one too, without a word."""

    phone: int
    stress: int | None = None
    word: str = ""
    is_initial: bool = False
    is_final: bool = False


class Site(NamedTuple):
    """Where a rule may put `phones` in the place of the tokens from `first` to before `past`."""

    first: int
    past: int
    rule: str
    phones: tuple[int, ...]
    prior: float


class _Bundle(NamedTuple):
    has: frozenset[str]
    lacks: frozenset[str]


_Element = tuple[_Bundle, ...]  # alternatives


class _Rule(NamedTuple):
    name: str
    prior: float
    elements: tuple[_Element, ...]  # the left context, the focus and the right context
    focus: slice
    change: tuple[_Bundle, ...]


Lines = Sequence[tuple[int, str]]  # with their numbers


def tokens_of_word(word: str, phones: Sequence[int], stresses: Iterable[int | None]) -> list[Token]:
    return [
        Token(phone, stress, word, not index, index == len(phones) - 1)
        for index, (phone, stress) in enumerate(zip(phones, stresses, strict=True))
    ]


def rule_lines(path: Path, encoding: str = "") -> Lines:
    """A table without its comments."""
    lines = [(number, without_comment(line)) for number, line in read_lines(path, encoding=encoding)]
    lines = [(number, " ".join(line.split())) for number, line in lines if line]
    if len(lines) > MOST_LINES:
        raise at(path, None, f"has {len(lines)} rules, and the limit is {MOST_LINES}. Write fewer.")
    return lines


def new_phones(lines: Lines, source: Path, known: Sequence[str]) -> list[NewPhone]:
    """Those that the table declares and `known`, the dictionary's, lacks."""
    phones: dict[str, NewPhone] = {}
    for number, line in lines:
        keyword, *fields = line.split()
        if keyword == "phone":
            if len(fields) != 3 or not describe(fields[1]) or fields[2] not in known:
                advice = "Write its name, its IPA and the nearest phone of the dictionary: phone DX ɾ D"
                raise at(source, number, f"cannot read '{line[:80]}'. {advice}")
            phones[fields[0]] = NewPhone(*fields)
    return [phone for name, phone in phones.items() if name not in known]


class Rules:
    """A table for the phones `names`, whose symbols are `ipa`; both are by id. `pause` is an id."""

    def __init__(
        self, lines: Lines, source: Path | str, names: Sequence[str], ipa: Sequence[str], pause: int
    ) -> None:
        self.lines, self._names, self._pause = lines, list(names), pause
        self._of_phone = [self._attributes(phone, symbol) for phone, symbol in enumerate(ipa)]
        self._words: dict[str, set[str]] = {}  # by class
        self._rules: list[_Rule] = []
        # Word classes come first, so that a rule may stand above the class that it names.
        for number, line in sorted(lines, key=lambda entry: entry[1].split()[0] != "words"):
            try:
                self._read(line)
            except InputError as error:
                raise at(source, number or None, str(error)) from None
        self.names = list(dict.fromkeys(rule.name for rule in self._rules))
        self._used = sorted({element for rule in self._rules for element in rule.elements}, key=repr)
        self._columns = [[self._used.index(element) for element in rule.elements] for rule in self._rules]
        self._matches: dict[tuple[int, frozenset[str]], list[bool]] = {}

    def _attributes(self, phone: int, symbol: str) -> frozenset[str]:
        if phone == self._pause or not (description := describe(symbol)):
            return frozenset([SILENCE])
        kind = [] if VOWEL in description.attributes else [_CONSONANT]
        return frozenset([*description.attributes, *kind])

    def _read(self, line: str) -> None:
        keyword, *fields = line.split()
        if keyword == "words" and len(fields) > 1:
            self._words.setdefault(fields[0].lower(), set()).update(map(folded, fields[1:]))
        elif keyword == "phone" and fields:
            self._term(fields[0])
        else:
            self._rules.append(self._rule(line))

    def _term(self, written: str) -> str:
        """A phone's name or an attribute, in any letter case."""
        attributes = [*ATTRIBUTES, SILENCE, _CONSONANT, *_OF_TOKENS, *self._words]
        known = [*self._names[1:], *attributes]
        for term in written, written.lower(), written.upper():
            if term in known:
                return term
        nearest = difflib.get_close_matches(written.lower(), attributes, 1, 0.7)
        advice = f"Did you mean {nearest[0]}?" if nearest else f"The phones are: {' '.join(self._names[1:])}"
        raise InputError(f"'{written[:40]}' is no phone of the model's, and no attribute. {advice}")

    def _bundle(self, written: str) -> _Bundle:
        terms = written.strip("[] ").replace(",", " ").replace("\u2212", "-").replace("\u2013", "-").split()
        if not terms:
            raise InputError("[] names nothing. Write attributes or a phone in it.")
        has = (self._term(term.removeprefix("+")) for term in terms if term[0] != "-")
        return _Bundle(frozenset(has), frozenset(self._term(term[1:]) for term in terms if term[0] == "-"))

    def _elements(self, written: str | None) -> tuple[_Element, ...]:
        if not written or written.strip() in _NOTHING:
            return ()
        found = _ELEMENT.findall(written)
        if _ELEMENT.sub("", written).strip():
            raise InputError(f"'{written.strip()[:60]}' has a bracket or a | too many. {_ADVICE}")
        if len(found) > MOST_ELEMENTS:
            raise InputError(f"a part of the rule has over {MOST_ELEMENTS} phones. Shorten it.")
        return tuple(tuple(map(self._bundle, element.split("|"))) for element in found)

    def _rule(self, line: str) -> _Rule:
        if len(line) > 500 or not (match := _RULE.fullmatch(line)):
            raise InputError(f"cannot read '{line[:80]}'. {_ADVICE}")
        if not re.fullmatch(r"0|0?[.,][0-9]{1,9}", match[2]):
            raise InputError(f"'{match[2][:20]}' is no probability. Write one from 0 to below 1, as 0.5.")
        focus, change, left, right = map(self._elements, match.groups()[2:])
        if any(len(element) > 1 for element in change):
            raise InputError("the change has a |. Write a line for each outcome.")
        if not change and len(focus) != 1:
            raise InputError("a deletion takes one phone. Write a line for each.")
        bundles = tuple(bundle for (bundle,) in change)
        if len(focus) != len(change) and any(not bundle.has & set(self._names) for bundle in bundles):
            raise InputError("attributes can only change a phone of the focus. Name the new phone.")
        prior, place = float(match[2].replace(",", ".")), slice(len(left), len(left) + len(focus))
        return _Rule(match[1], prior, (*left, *focus, *right), place, bundles)

    def is_function_word(self, word: str) -> bool:
        return folded(word) in self._words.get(_FUNCTION, ())

    def _token_matches(self, token: Token) -> list[bool]:
        """Whether the token fits each element that the rules use."""
        own = {name for name, words in self._words.items() if token.word in words}
        if token.stress is not None:
            own.add("stressed" if token.stress and _FUNCTION not in own else "unstressed")
        own |= {name for name, has in zip(_OF_TOKENS[2:], token[3:], strict=True) if has}
        key = token.phone, frozenset(own)
        if key not in self._matches:
            all_own = own | self._of_phone[token.phone] | {self._names[token.phone]}
            self._matches[key] = [
                any(one.has <= all_own and all_own.isdisjoint(one.lacks) for one in element)
                for element in self._used
            ]
        return self._matches[key]

    def _changed(self, phone: int, bundle: _Bundle) -> int:
        """The phone that `bundle` names, or the nearest with its attributes; `phone` if there is none."""
        if named := bundle.has.intersection(self._names):
            return self._names.index(min(named))
        fitting = [
            other
            for other, own in enumerate(self._of_phone)
            if bundle.has <= own and own.isdisjoint(bundle.lacks | {SILENCE})
        ]
        return min(fitting, key=lambda one: len(self._of_phone[one] ^ self._of_phone[phone]), default=phone)

    def _starts(self, columns: Sequence[int], matches: Array) -> list[int]:
        count = max(len(matches) - len(columns) + 1, 0)
        fits = np.ones(count, bool)
        for offset, column in enumerate(columns):
            fits &= matches[offset : offset + count, column]
        return np.flatnonzero(fits).tolist()

    def sites(self, tokens: Sequence[Token]) -> list[Site]:
        """In the order of the tokens, beyond which are pauses. No rule changes a pause or joins words."""
        edged = [
            Token(self._pause),
            *(one._replace(word=folded(one.word)) for one in tokens),
            Token(self._pause),
        ]
        matches = np.array(list(map(self._token_matches, edged)), bool).reshape(len(edged), len(self._used))
        sites: dict[tuple[object, ...], Site] = {}
        for rule, columns in zip(self._rules, self._columns, strict=True):
            for start in self._starts(columns, matches):
                first, past = start + rule.focus.start - 1, start + rule.focus.stop - 1
                if first < 0 or past > len(tokens):
                    continue
                focus = tokens[first:past]
                old = tuple(token.phone for token in focus)
                if self._pause in old or any(token.is_initial for token in focus[1:]):
                    continue
                new = tuple(map(self._changed, (*old, *[0] * MOST_ELEMENTS), rule.change))
                if new != old and (new or not (focus[0].is_initial and focus[0].is_final)):
                    site = Site(first, past, rule.name, new, rule.prior)
                    sites.setdefault(site[:4], site)
        return sorted((site for site in sites.values() if site.prior), key=lambda site: site[:2])
