"""Which phone each of a user's labels stands for."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from phonerec.base.errors import at, some
from phonerec.lang.attributes import bare_phone
from phonerec.lang.ipa import read_ipa, symbol_in
from phonerec.lang.ipa_text import plain_phone
from phonerec.recognizer.adapt.corrections import Passage
from phonerec.recognizer.packed import PackedModel
from phonerec.runtime.install import recipe_folder


class Phone(NamedTuple):
    name: str  # as a model calls it
    ipa: str  # a `plain_phone`; empty for a model's own phone


Reading = Callable[[str], Phone | None]


def _by_table(table: Mapping[str, str], spelled: Callable[[str], str]) -> Reading:
    def read(label: str) -> Phone | None:
        ipa = plain_phone(symbol_in(table, label) or "")
        return Phone(spelled(label), ipa) if ipa else None

    return read


def _as_ipa(label: str) -> Phone | None:
    return Phone(ipa, ipa) if (ipa := plain_phone(label)) else None


def _readings(model: PackedModel | None, labels: Sequence[str]) -> list[Reading]:
    """Labels are in one notation, since q, y and r are other phones in ARPAbet than in IPA."""
    table = read_ipa(recipe_folder() / "conf/ipa/arpabet.txt")
    arpabet = _by_table(table, lambda label: bare_phone(label).upper())
    if model is None:
        return [_as_ipa, arpabet]
    vocabulary, names = model.vocabulary, model.phones.names
    own = {plain_phone(symbol): name for symbol, name in zip(model.ipa or (), names, strict=False)}
    taken = {own.get(plain_phone(label)) for label in labels}

    def by_name(label: str) -> Phone | None:
        if name := vocabulary.phone_named(label):
            return Phone(name, "")
        return (arpabet if vocabulary.is_english else _as_ipa)(label)

    def by_ipa(label: str) -> Phone | None:
        """Without its length mark a label may be the model's phone, unless another label is that."""
        if not (phone := _as_ipa(label)):
            return None
        near = vocabulary.phone_of_ipa(phone.ipa)
        name = own.get(phone.ipa) or (None if near in taken else near)
        return Phone(name, "") if name else phone

    return [by_name, by_ipa]


def read_labels(
    passages: Sequence[Passage], model: PackedModel | None, table: Path | None, encoding: str
) -> dict[str, Phone]:
    """For a `model` with phones of its own, or else a universal one. `table` has lines of `label IPA`."""
    places = {
        one.phone.label: (passage.source, one.phone.line)
        for passage in passages[::-1]
        for one in passage.labels[::-1]
    }
    given = _by_table(read_ipa(table, encoding) if table else {}, str)
    labels = sorted(label for label in places if not given(label))
    read = max(_readings(model, labels), key=lambda read: sum(map(bool, map(read, labels))))
    phones = {label: given(label) or read(label) for label in sorted(places)}
    if unknown := [label for label, phone in phones.items() if not phone]:
        listed = some([repr(label[:30]) for label in unknown])
        advice = "Mend the label, or give --phone-table a file with a line `label IPA` for each."
        raise at(*places[unknown[0]], f"no phone of the model's, IPA or ARPAbet: {listed}. {advice}")
    return {label: phone for label, phone in phones.items() if phone}
