"""A lang folder, and transcripts in its terms."""

from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from phonerec.base.errors import at
from phonerec.io import ledger
from phonerec.io.arpa import Arpa, read_arpa
from phonerec.io.data_dir import DataDir
from phonerec.io.tables import Table, read_symbols, read_table
from phonerec.io.text import read_lines
from phonerec.lang.attributes import AttributeTable, read_attributes
from phonerec.lang.lexicon import Lexicon, read_lexicon
from phonerec.lang.ngram import END

EPSILON = "<eps>"
WORD_BREAK = "|"

PronunciationVariants = tuple[tuple[int, ...], ...]  # the alternative phone strings for one word


class PhoneSet(NamedTuple):
    names: list[str]  # by id; 0 is <eps>
    silences: tuple[int, ...]  # neither scored nor counted by n-grams

    @property
    def speech(self) -> list[int]:
        return [phone for phone in range(1, len(self.names)) if phone not in self.silences]


class Lang:
    metric = "PER"

    def __init__(self, path: Path) -> None:
        self.path = path
        names = read_symbols(path / "phones.txt")
        self.phone_ids = {name: index for index, name in enumerate(names) if index}
        silences = []
        for number, name in read_lines(path / "silence_phones.txt"):
            if name not in self.phone_ids:
                raise at(
                    path / "silence_phones.txt", number, f"phones.txt lacks '{name}'. Run stage 1 again."
                )
            silences.append(self.phone_ids[name])
        if not silences:
            raise at(path / "silence_phones.txt", None, "names no phone. Run stage 1 again.")
        self.pause = silences[0]
        self.scored_as = list(range(len(names)))  # by phone id
        file = path / "scored_as.txt"
        folding = read_table(file) if ledger.exists(file) else Table(file)
        for name, target in folding.items():
            if name not in self.phone_ids or target not in self.phone_ids:
                raise folding.error(name, "expected two phones. Mend it.")
            self.scored_as[self.phone_ids[name]] = self.phone_ids[target]
        # Silence that is scored, as in TIMIT, is a phone like any other, and stands only where it is written.
        self.phones = PhoneSet(names, tuple(phone for phone in silences if names[phone] not in folding))
        self.has_optional_pause = self.pause in self.phones.silences

    @property
    def symbols(self) -> PhoneSet:
        """What is recognised and scored."""
        return self.phones

    def scored_names(self) -> list[str]:
        """The names of the ids that `spoken` has given."""
        return list(self.phones.names)

    @cached_property
    def lexicon(self) -> Lexicon:
        return read_lexicon(self.path / "lexicon.txt", self.phone_ids)

    @cached_property
    def attributes(self) -> AttributeTable:
        return read_attributes(self.path / "attributes.txt")

    def ngram(self, order: int) -> Arpa:
        path = self.path / f"phone_{order}gram.arpa"
        model = read_arpa(path)
        for name in (*(self.phones.names[phone] for phone in self.phones.speech), END):
            if (name,) not in model.log_probs:
                raise at(path, None, f"has no unigram for '{name}'. Add one, or run stage 1 again.")
        return model

    def variants(self, word: str) -> PronunciationVariants:
        return tuple(tuple(map(self.phone_ids.__getitem__, phones)) for phones in self.lexicon[word])

    def transcript(self, data: DataDir, key: str) -> list[PronunciationVariants]:
        """A pause may fall between any two places."""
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
        """The transcript without silence: what is scored, and what n-grams count."""
        silences = self.phones.silences
        return [
            tuple(tuple(phone for phone in phones if phone not in silences) for phones in place)
            for place in self.transcript(data, key)
        ]
