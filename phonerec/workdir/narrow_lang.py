"""A lang folder with the phones that phonological rules add, and those rules."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from pathlib import Path

from phonerec.base.errors import at
from phonerec.io.atomic import copy, write_lines
from phonerec.io.data_dir import DataDir
from phonerec.io.tables import write_symbols
from phonerec.lang.attributes import attributes_for, best_table, write_attributes
from phonerec.lang.ipa import ipa_symbols, read_ipa
from phonerec.lang.lang_dir import Lang, word_boundaries
from phonerec.lang.rules import Rules, Token, new_phones, rule_lines, tokens_of_word
from phonerec.lang.spelling import folded
from phonerec.lang.stress import is_arpabet, word_stresses

_RULES, _IPA = "rules.txt", "ipa.txt"


class NarrowLang(Lang):
    """The dictionary's phones keep their ids, and the new ones follow."""

    @classmethod
    def write(
        cls,
        folder: Path,
        lang: Lang,
        table: Path,
        ipa_tables: Sequence[Path],
        attribute_tables: Sequence[Path],
    ) -> "NarrowLang":
        if not (ipa := ipa_symbols(lang, ipa_tables)):
            advice = "Write a line `phone symbol` for each into ipa/NAME.txt of a conf folder."
            raise at(table, None, f"its attributes need the IPA of the corpus's phones. {advice}")
        lines = rule_lines(table)
        new = new_phones(lines, table, lang.phones.names)
        names, ipa = lang.phones.names + [one.name for one in new], ipa + [one.ipa for one in new]
        Rules(lines, table, names, ipa, lang.pause)  # so that an error names the user's file and line
        silences = [names[phone] for phone in dict.fromkeys([lang.pause, *lang.phones.silences])]
        speech = [name for name in names[1:] if name not in silences]
        write_symbols(folder / "phones.txt", names)
        write_lines(folder / _IPA, map(" ".join, zip(names, ipa, strict=True)))
        write_lines(folder / _RULES, (line for _, line in lines))
        attributes = attributes_for(speech, silences, *best_table(speech, attribute_tables))
        write_attributes(folder / "attributes.txt", attributes)
        for name in "silence_phones.txt", "lexicon.txt":
            copy(lang.path / name, folder / name)
        return cls(folder)

    @cached_property
    def ipa(self) -> list[str]:
        """By phone id."""
        return list(read_ipa(self.path / _IPA).values())

    @cached_property
    def rules(self) -> Rules:
        path = self.path / _RULES
        return Rules(rule_lines(path), path, self.phones.names, self.ipa, self.pause)

    def parents(self, lang: Lang) -> list[int]:
        """For each phone from id 1 on, the id of the phone of `lang` that it is, or starts from."""
        new = new_phones(self.rules.lines, self.path / _RULES, lang.phones.names)
        return [*lang.phone_ids.values(), *(lang.phone_ids[phone.parent] for phone in new)]

    def tokens(self, data: DataDir, key: str, phones: Sequence[int]) -> list[Token]:
        """An utterance's aligned `phones`, pauses among them, in their words. Without words they are one."""
        silences = self.pause, *self.phones.silences
        speech, words = [phone for phone in phones if phone not in silences], self.spoken(data, key)
        spellings = data.text[key].split() if data.phone_text is None else [""] * len(words)
        if not (boundaries := word_boundaries(speech, words)):
            boundaries, spellings = [0, len(speech)], [""]
        in_words, has_stress = [], is_arpabet(self.phone_ids)
        for word, (first, past) in zip(map(folded, spellings), pairwise(boundaries), strict=True):
            names = tuple(self.phones.names[phone] for phone in speech[first:past])
            stresses = word_stresses(word, names) if has_stress else [None] * len(names)
            in_words += tokens_of_word(word, speech[first:past], stresses)
        remaining = iter(in_words)
        return [Token(phone) if phone in silences else next(remaining) for phone in phones]
