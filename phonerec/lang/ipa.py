"""A phone set's symbols in the International Phonetic Alphabet."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from phonerec.base.errors import at, some
from phonerec.io.text import read_lines, without_comment
from phonerec.lang.attributes import SILENCE, bare_phone
from phonerec.lang.ipa_text import plain_phone
from phonerec.lang.lang_dir import Lang


def read_ipa(path: Path, encoding: str = "") -> dict[str, str]:
    """Each phone's IPA symbol, from lines of `phone symbol`."""
    table = {}
    for number, line in read_lines(path, encoding=encoding):
        fields = without_comment(line).split()
        if len(fields) == 2:
            table[fields[0]] = fields[1]
        elif fields:
            raise at(path, number, f"cannot read '{line[:80]}'. Write a phone, a space and its IPA symbol.")
    return table


def symbol_in(table: Mapping[str, str], phone: str) -> str | None:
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
        if all(symbol_in(table, name) for name in speech):
            return [symbol_in(table, name) or name for name in names]
    return [] if all(name.isascii() for name in speech) else names


def phone_symbols(lang: Lang, tables: Sequence[Path]) -> list[str | None]:
    """The `plain_phone` of each phone, from id 1 on; None for silence. Raises InputError if one has none."""
    names = lang.phones.names
    is_silence = [
        phone in lang.phones.silences or SILENCE in lang.attributes.of_phone.get(name, ())
        for phone, name in enumerate(names)
    ]
    advice = "Write a line `phone symbol` for each into ipa/NAME.txt of a conf folder."
    if not (symbols := ipa_symbols(lang, tables)):
        raise at(lang.path / "phones.txt", None, f"no table has the IPA of all these phones. {advice}")
    plain = [
        None if silent else plain_phone(symbol) for symbol, silent in zip(symbols, is_silence, strict=True)
    ]
    if others := [
        repr(symbols[phone]) for phone in range(1, len(names)) if not (plain[phone] or is_silence[phone])
    ]:
        raise at(lang.path / "phones.txt", None, f"{some(others)}: each must be one IPA phone. {advice}")
    return plain[1:]
