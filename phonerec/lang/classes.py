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
    """What one detector detects. `kind` is `phones` or `features`."""

    kind: str
    name: str
    members: Array  # a boolean for each phone id


def phone_classes(lang: Lang, table: AttributeTable) -> list[PhoneClass]:
    """A class for each phone as it is scored, then for each feature of the table that some phone has."""
    names = lang.phones.names
    scored_as = np.array(lang.scored_as)
    is_speech = np.isin(np.arange(len(names)), lang.phones.speech)
    classes = [PhoneClass(PHONES, name, is_speech & (scored_as == index)) for index, name in enumerate(names)]
    features_by_phone = [table.find(name) or () for name in names]
    for feature in table.names:
        has_feature = np.array([feature in features for features in features_by_phone])
        classes.append(PhoneClass(FEATURES, feature, is_speech & has_feature))
    return [phone_class for phone_class in classes if phone_class.members.any()]


def _matching(classes: Sequence[PhoneClass], name: str) -> list[int]:
    """The indexes of the classes of exactly this name, or else in any letter case, or else of this kind."""
    names = [phone_class.name for phone_class in classes]
    folded = name.casefold()
    return (
        [index for index, class_name in enumerate(names) if name == class_name]
        or [index for index, class_name in enumerate(names) if folded == class_name.casefold()]
        or [index for index, phone_class in enumerate(classes) if folded in (ALL, phone_class.kind)]
    )


def _unknown_class(classes: Sequence[PhoneClass], name: str) -> InputError:
    nearest = difflib.get_close_matches(name, [phone_class.name for phone_class in classes], 1)
    advice = f"Did you mean {nearest[0]}? " if nearest else ""
    message = (
        f"--detectors: there is no detector '{name}'. {advice}"
        f"Give {ALL}, {PHONES}, {FEATURES}, or some of these with commas between them:"
    )
    for kind in KINDS:
        if names := [phone_class.name for phone_class in classes if phone_class.kind == kind]:
            message += f"\n  {kind}: {' '.join(names)}"
    return InputError(message)


def named_classes(classes: Sequence[PhoneClass], names: Sequence[str]) -> list[PhoneClass]:
    """The classes that a user has named with --detectors, in the order of `classes`.

    A name may also be a kind or `all`. Its letter case counts only where it must.
    """
    chosen: set[int] = set()
    for name in names:
        indexes = _matching(classes, name)
        if not indexes:
            raise _unknown_class(classes, name)
        chosen.update(indexes)
    return [classes[index] for index in sorted(chosen)]
