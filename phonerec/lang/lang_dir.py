"""A lang folder, and transcripts in its terms."""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from phonerec.base.errors import at
from phonerec.io import ledger
from phonerec.io.arpa import Arpa, read_arpa
from phonerec.io.data_dir import DataDir
from phonerec.io.tables import Table, read_symbols, read_table
from phonerec.io.text import read_lines
from phonerec.lang.attributes import AttributeTable, bare_phone, read_attributes
from phonerec.lang.lexicon import Lexicon, read_lexicon
from phonerec.lang.ngram import END

EPSILON = "<eps>"
WORD_BREAK = "|"
GUESSED = "guessed_lexicon.txt"  # in a dict or lang folder: the entries of lexicon.txt that are guesses

PronunciationVariants = tuple[tuple[int, ...], ...]  # the alternative phone strings for one word


def spellings(names: Collection[str]) -> Mapping[str, str]:
    """Each name under itself, and under its case-folded form where no other has that spelling."""
    return {name.casefold(): name for name in sorted(names, reverse=True)} | {name: name for name in names}


def phone_named(symbol: str, known: Mapping[str, str]) -> str | None:
    """The phone that `symbol` means, also with a stress number. `known` is the phones' `spellings`."""
    if exact := known.get(symbol):
        return exact
    bare = bare_phone(symbol)
    return next(filter(None, map(known.get, (symbol.casefold(), bare, bare.casefold()))), None)


def word_boundaries(phones: Sequence[int], words: Sequence[PronunciationVariants]) -> list[int] | None:
    """Where in `phones` each word starts, and the last ends; None if no choice of variants spells them."""
    paths = {0: [0]}  # the boundaries so far, by the number of phones that they cover
    for variants in words:
        longer_paths = {}
        for start, boundaries in paths.items():
            for variant in variants:
                end = start + len(variant)
                if tuple(phones[start:end]) == variant:
                    longer_paths[end] = [*boundaries, end]
        paths = longer_paths
    return paths.get(len(phones))


class PhoneSet(NamedTuple):
    """A symbol table, of phones or (in word recognition) of words."""

    names: list[str]  # by id; 0 is <eps>
    silences: tuple[int, ...]  # neither scored nor counted by n-grams

    @property
    def speech(self) -> list[int]:
        """The ids of all symbols but <eps> and the silences."""
        return [phone for phone in range(1, len(self.names)) if phone not in self.silences]


def _read_silences(path: Path, phone_ids: dict[str, int]) -> list[int]:
    silences = []
    for number, name in read_lines(path):
        if name not in phone_ids:
            raise at(path, number, f"phones.txt lacks '{name}'. Run stage 1 again.")
        silences.append(phone_ids[name])
    if not silences:
        raise at(path, None, "names no phone. Run stage 1 again.")
    return silences


def _read_folding(path: Path, phone_ids: dict[str, int]) -> Table:
    """Which phone each is scored as, by name. The file is optional."""
    folding = read_table(path) if ledger.exists(path) else Table(path)
    for name, target in folding.items():
        if name not in phone_ids or target not in phone_ids:
            raise folding.error(name, "expected two phones. Mend it.")
    return folding


class Lang:
    """A lang folder for phone recognition. `pause` is the id of the optional silence."""

    metric = "PER"

    def __init__(self, path: Path) -> None:
        self.path = path
        names = read_symbols(path / "phones.txt")
        self.phone_ids = {name: index for index, name in enumerate(names) if index}
        silences = _read_silences(path / "silence_phones.txt", self.phone_ids)
        self.pause = silences[0]

        folding = _read_folding(path / "scored_as.txt", self.phone_ids)
        self.scored_as = list(range(len(names)))  # by phone id, the phone that it is scored as
        for name, target in folding.items():
            self.scored_as[self.phone_ids[name]] = self.phone_ids[target]

        # Silence that is scored, as in TIMIT, is a phone like any other, and stands only where it is written.
        self.phones = PhoneSet(names, tuple(phone for phone in silences if names[phone] not in folding))
        self.has_optional_pause = self.pause in self.phones.silences

    @property
    def symbols(self) -> PhoneSet:
        """The symbols that are recognised and scored: here, the phones."""
        return self.phones

    def scored_names(self) -> list[str]:
        """The names, by id, of the symbols in the references that `spoken` has given so far."""
        return list(self.phones.names)

    @cached_property
    def _phone_spellings(self) -> Mapping[str, str]:
        return spellings(self.phone_ids)

    def phone_named(self, symbol: str) -> str | None:
        """This lang's name for a phone in any letter case, and with or without a stress number."""
        return phone_named(symbol, self._phone_spellings)

    @property
    def phones_advice(self) -> str:
        """The end of the message about a symbol that is no phone."""
        return f"Use: {' '.join(self.phone_ids)}"

    @property
    def example_phones(self) -> str:
        """A pronunciation for a message to show."""
        return " ".join(self.phones.names[phone] for phone in self.phones.speech[:3])

    @cached_property
    def lexicon(self) -> Lexicon:
        return read_lexicon(self.path / "lexicon.txt", self.phone_ids)

    def unscored(self, data: DataDir) -> set[str]:
        """The utterances that the error rate leaves out, since a guess is no reference.

        There are none if fewer than a third would be left.
        """
        if not ledger.exists(self.path / GUESSED):
            return set()
        guessed = read_lexicon(self.path / GUESSED).keys()
        keys = {key for key in data.ids if not guessed.isdisjoint(data.text[key].split())}
        return keys if 3 * len(keys) <= 2 * len(data.ids) else set()

    @cached_property
    def attributes(self) -> AttributeTable:
        return read_attributes(self.path / "attributes.txt")

    def ngram(self, order: int) -> Arpa:
        """The phone n-gram of this order, checked to cover every speech phone."""
        path = self.path / f"phone_{order}gram.arpa"
        model = read_arpa(path)
        for name in (*(self.phones.names[phone] for phone in self.phones.speech), END):
            if (name,) not in model.log_probs:
                raise at(path, None, f"has no unigram for '{name}'. Add one, or run stage 1 again.")
        return model

    def variants(self, word: str) -> PronunciationVariants:
        """A word's pronunciations, as phone ids."""
        return tuple(tuple(map(self.phone_ids.__getitem__, phones)) for phones in self.lexicon[word])

    def transcript(self, data: DataDir, key: str) -> list[PronunciationVariants]:
        """An utterance's words, each as its pronunciation variants. A pause may fall between any two.

        In a phone transcript, a word is a stretch between word breaks or pauses. If it marks neither,
        each phone is a word.
        """
        if data.phone_text is None:
            words = data.text[key].split()
            if unknown := [word for word in words if word not in self.lexicon]:
                raise data.text.error(key, f"'{unknown[0]}' is not in the lexicon. Add it, and run stage 1.")
            return list(map(self.variants, words))
        symbols = data.phone_text[key].split()
        if unknown := [symbol for symbol in symbols if symbol not in self.phone_ids and symbol != WORD_BREAK]:
            raise data.phone_text.error(key, f"'{unknown[0]}' is no known phone. Add it, and run stage 1.")
        pause = self.phones.names[self.pause] if self.has_optional_pause else WORD_BREAK
        if WORD_BREAK not in symbols and pause not in symbols:
            return [((self.phone_ids[symbol],),) for symbol in symbols]
        stretches: list[list[int]] = [[]]
        for symbol in symbols:
            if symbol in (WORD_BREAK, pause):
                stretches.append([])
            else:
                stretches[-1].append(self.phone_ids[symbol])
        return [(tuple(stretch),) for stretch in stretches if stretch]

    def spoken(self, data: DataDir, key: str) -> list[PronunciationVariants]:
        """The reference, which is scored and which n-grams count: `transcript` without silence phones."""
        silences = self.phones.silences

        def without_silence(phones: tuple[int, ...]) -> tuple[int, ...]:
            return tuple(phone for phone in phones if phone not in silences)

        return [tuple(map(without_silence, variants)) for variants in self.transcript(data, key)]
