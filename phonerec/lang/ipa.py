"""A phone set's symbols in the International Phonetic Alphabet."""

from collections.abc import Sequence
from pathlib import Path

from phonerec.base.errors import at
from phonerec.io.text import read_lines, without_comment
from phonerec.lang.attributes import SILENCE, bare_phone
from phonerec.lang.lang_dir import Lang


def read_ipa(path: Path) -> dict[str, str]:
    """Each phone's IPA symbol, from lines of `phone symbol`."""
    table = {}
    for number, line in read_lines(path):
        fields = without_comment(line).split()
        if len(fields) == 2:
            table[fields[0]] = fields[1]
        elif fields:
            raise at(path, number, f"cannot read '{line[:80]}'. Write a phone, a space and its IPA symbol.")
    return table


def _symbol(phone: str, table: dict[str, str]) -> str | None:
    for name in phone, bare_phone(phone):
        for spelling in name, name.upper(), name.lower():
            if spelling in table:
                return table[spelling]
    return None


def ipa_symbols(lang: Lang, tables: Sequence[Path]) -> list[str]:
    """IPA symbols by phone id, from the first table that has every phone but silence. Empty if none has.

    A set with letters beyond ASCII that no table has is taken to be IPA already.
    """
    names = lang.phones.names
    speech = [name for name in names[1:] if SILENCE not in lang.attributes.of_phone.get(name, ())]
    for table in map(read_ipa, tables):
        if all(_symbol(name, table) for name in speech):
            return [_symbol(name, table) or name for name in names]
    return [] if all(name.isascii() for name in speech) else names
