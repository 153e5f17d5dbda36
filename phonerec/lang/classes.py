"""The classes of phones that a detector can be asked for: single phones, and articulatory features."""

import difflib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array
from phonerec.base.errors import InputError
from phonerec.lang.attributes import AttributeTable
from phonerec.lang.lang_dir import Lang

PHONES, FEATURES = KINDS = "phones", "features"
ALL = "all"


class PhoneClass(NamedTuple):
    kind: str
    name: str
    members: Array  # a boolean for each phone id


def phone_classes(lang: Lang, table: AttributeTable) -> list[PhoneClass]:
    """Each phone as it is scored, then each feature of the table that some phone has."""
    names, scored_as = lang.phones.names, np.array(lang.scored_as)
    is_speech = np.isin(np.arange(len(names)), lang.phones.speech)
    features = [table.find(name) or () for name in names]
    classes = [PhoneClass(PHONES, name, is_speech & (scored_as == index)) for index, name in enumerate(names)]
    classes += [
        PhoneClass(FEATURES, name, is_speech & np.array([name in own for own in features]))
        for name in table.names
    ]
    return [each for each in classes if each.members.any()]


def named_classes(classes: Sequence[PhoneClass], names: Sequence[str], option: str) -> list[PhoneClass]:
    """In the order of `classes`. A name may also be a kind or `all`; its case counts only where it must."""
    chosen: set[int] = set()
    for name in names:
        found = (
            [index for index, each in enumerate(classes) if name == each.name]
            or [index for index, each in enumerate(classes) if name.casefold() == each.name.casefold()]
            or [index for index, each in enumerate(classes) if name.casefold() in (ALL, each.kind)]
        )
        if not found:
            nearest = difflib.get_close_matches(name, [each.name for each in classes], 1)
            advice = f"Did you mean {nearest[0]}? " if nearest else ""
            known = {kind: " ".join(each.name for each in classes if each.kind == kind) for kind in KINDS}
            raise InputError(
                f"{option}: there is no detector '{name}'. {advice}"
                f"Give {ALL}, {PHONES}, {FEATURES}, or some of these with commas between them:"
                + "".join(f"\n  {kind}: {listed}" for kind, listed in known.items() if listed)
            )
        chosen.update(found)
    return [classes[index] for index in sorted(chosen)]
