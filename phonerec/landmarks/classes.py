"""What a landmark can claim: a broad class, an attribute or a phone."""

from collections.abc import Sequence

import numpy as np

from phonerec.base.arrays import Array, Floats, float32
from phonerec.lang.attributes import SILENCE
from phonerec.lang.lang_dir import Lang

# The paper's classes, and their attributes. A phone is in the first that fits, so an affricate is a
# fricative and a nasal vowel a vowel.
BROAD = {
    "vowel": "vowel",
    "fricative": "fricative",
    "plosive": "stop",
    "nasal": "nasal",
    "glide": "semivowel",
}
_GLIDES = "approximant", "trill", "tap"


def _attribute_classes(lang: Lang) -> dict[str, Array]:
    """The broad classes, then the other attributes and silence, each with a boolean for each phone id."""
    table, phones = lang.attributes, lang.phones.names
    has_attribute = dict(zip(table.names, table.membership(phones).T, strict=True))
    classes: dict[str, Array] = {}
    # The full description has no semivowels, but their manners.
    glides = np.any([has_attribute.get(name, np.zeros(len(phones), bool)) for name in _GLIDES], axis=0)
    unassigned = np.ones(len(phones), bool)
    for name, attribute in BROAD.items():
        classes[name] = unassigned & has_attribute.get(attribute, glides if name == "glide" else False)
        unassigned = unassigned & ~classes[name]
    is_silence = np.isin(np.arange(len(phones)), lang.phones.silences)
    has_attribute[SILENCE] = has_attribute.get(SILENCE, False) | is_silence
    classes |= {name: members for name, members in has_attribute.items() if name not in classes}
    return {name: members for name, members in classes.items() if members.any()}


def _phone_classes(lang: Lang) -> dict[str, Array]:
    """A class for each phone, which also holds the phones that are scored as it."""
    phones = lang.phones.names
    scored_as = np.array([phones[phone] for phone in lang.scored_as] or phones)
    return {name: (scored_as == name) | (np.array(phones) == name) for name in phones[1:]}


class Classes:
    """The classes of a language. A landmark's `kind` is an index into `names` and the rows of `members`.

    `members` is classes x phone ids, of booleans. `general` names the classes that are not single phones.
    """

    def __init__(self, lang: Lang) -> None:
        general = _attribute_classes(lang)
        classes = _phone_classes(lang) | general
        self.general = list(general)
        self.names = list(classes)
        self.members = np.array(list(classes.values()))
        # Later entries win, so an exact name goes before a plural, and that before another letter case.
        self._index = {name.casefold(): index for index, name in enumerate(self.names)}
        self._index |= {f"{name}s": self.names.index(name) for name in self.general}
        self._index |= {name: index for index, name in enumerate(self.names)}

    def find(self, name: str) -> int | None:
        """The index of a class, perhaps in the plural. Case counts only where two phones differ in it."""
        return self._index.get(name, self._index.get(name.casefold()))

    @property
    def broad(self) -> list[int]:
        """The indices of the paper's broad classes that this language has."""
        return [self._index[name] for name in BROAD if name in self.general]

    def attribute_of_class(self, kinds: Sequence[int], attributes: Sequence[str]) -> Floats:
        """Attributes x kinds: 1 where the attribute's log-likelihood ratio is the class's detector score."""
        names = [self.names[kind] for kind in kinds]
        return float32(np.equal.outer(attributes, [BROAD.get(name, name) for name in names]))

    @property
    def advice(self) -> str:
        """The end of the message about an unknown class."""
        return f"Give a phone, or one of: {' '.join(self.general)}"
