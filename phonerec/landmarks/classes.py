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


class Classes:
    """`members` has a row for each of `names`, with a boolean for each phone id."""

    def __init__(self, lang: Lang) -> None:
        table, phones = lang.attributes, lang.phones.names
        has = dict(zip(table.names, table.membership(phones).T, strict=True))
        rows: dict[str, Array] = {}
        free = np.ones(len(phones), bool)
        for name, attribute in BROAD.items():
            rows[name] = free & has.get(attribute, False)
            free = free & ~rows[name]
        has[SILENCE] = has.get(SILENCE, False) | np.isin(np.arange(len(phones)), lang.phones.silences)
        rows |= {name: members for name, members in has.items() if name not in rows}
        self.general = [name for name, members in rows.items() if members.any()]
        scored_as = np.array([phones[phone] for phone in lang.scored_as] or phones)
        own = {name: (scored_as == name) | (np.array(phones) == name) for name in phones[1:]}
        rows = own | {name: rows[name] for name in self.general}
        self.names, self.members = list(rows), np.array(list(rows.values()))
        self._index = {name.casefold(): index for index, name in enumerate(self.names)}
        self._index |= {f"{name}s": self.names.index(name) for name in self.general}
        self._index |= {name: index for index, name in enumerate(self.names)}

    def find(self, name: str) -> int | None:
        """A class may stand in the plural. Letter case counts only where two phones differ in it."""
        return self._index.get(name, self._index.get(name.casefold()))

    @property
    def broad(self) -> list[int]:
        return [self._index[name] for name in BROAD if name in self.general]

    def ratio_choice(self, kinds: Sequence[int], attributes: Sequence[str]) -> Floats:
        """Attributes x kinds: 1 for the attribute whose detector speaks for the class."""
        return float32(np.equal.outer(attributes, [BROAD.get(self.names[k], self.names[k]) for k in kinds]))

    @property
    def advice(self) -> str:
        return f"Give a phone, or one of: {' '.join(self.general)}"
