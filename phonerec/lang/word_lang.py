"""A lang folder for word recognition: phones, a lexicon and a word n-gram."""

from collections.abc import Collection
from functools import cached_property
from pathlib import Path

from phonerec.base.errors import at
from phonerec.io import ledger
from phonerec.io.arpa import read_arpa
from phonerec.io.data_dir import DataDir
from phonerec.lang.grammar import Grammar, ngram_grammar
from phonerec.lang.lang_dir import EPSILON, Lang, PhoneSet, PronunciationVariants
from phonerec.lang.lexicon import Lexicon
from phonerec.lang.ngram import END, START, truncated

LM_FILE = "lm.arpa"


def fillers(lexicon: Lexicon, silences: Collection[str]) -> set[str]:
    """The entries that are no words, such as !SIL and <NOISE>. They are neither counted nor scored."""
    words = {EPSILON, START, END}
    for word, variants in lexicon.items():
        if all(phone in silences for phones in variants for phone in phones):
            words.add(word)
    return words


class WordLang(Lang):
    """A lang folder whose symbols are words, so that hypotheses are scored as words."""

    metric = "WER"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.scored_as = []
        self._fillers = fillers(self.lexicon, {self.phones.names[phone] for phone in self.phones.silences})
        self._words = [EPSILON, *sorted(self.lexicon.keys() - self._fillers)]
        self._ids = {word: index for index, word in enumerate(self._words)}  # references add unknown words

    @property
    def symbols(self) -> PhoneSet:
        return PhoneSet(self._words, ())

    def scored_names(self) -> list[str]:
        return list(self._ids)

    def spoken(self, data: DataDir, key: str) -> list[PronunciationVariants]:
        """The reference as word ids, without fillers. An out-of-vocabulary word gets a new id."""
        words = (word for word in data.text[key].split() if word not in self._fillers)
        return [((self._ids.setdefault(word, len(self._ids)),),) for word in words]

    def pronunciations(self) -> list[PronunciationVariants]:
        """The pronunciation variants of each word, by word id; <eps> has none."""
        return [(), *map(self.variants, self._words[1:])]

    @cached_property
    def grammar(self) -> Grammar:
        return self.grammar_to(None)

    def grammar_to(self, order: int | None) -> Grammar:
        """The grammar of lm.arpa without its n-grams above `order`, or with all of them for None."""
        path = self.path / LM_FILE
        model = read_arpa(path)
        if order:
            model = truncated(model, order)
        if (END,) not in model.log_probs:
            raise at(path, None, f"has no unigram for {END}. Add one.")
        if not any((word,) in model.log_probs for word in self._words[1:]):
            raise at(path, None, "has no word of lexicon.txt. Run steps/prepare_words.py again.")
        return ngram_grammar(model, {word: index for index, word in enumerate(self._words) if index})


def open_lang(path: Path) -> Lang:
    """A `WordLang` if the folder has a word n-gram, and a phone `Lang` otherwise."""
    return WordLang(path) if ledger.exists(path / LM_FILE) else Lang(path)
