"""A data folder's ratings in a lang's phones, and the rated utterances that a network was kept from."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, Ints, float32, int32, offsets
from phonerec.base.errors import at
from phonerec.io import ledger
from phonerec.io.data_dir import DataDir
from phonerec.io.ratings import RATINGS
from phonerec.io.text import read_lines
from phonerec.lang.lang_dir import Lang

HELD_OUT = "held_out.txt"  # in a system's folder: utterance ids


class RatedUtterance(NamedTuple):
    phones: Ints
    ratings: Floats  # one for each phone
    word_starts: Ints  # the index of each word's first phone, and last the number of phones

    @property
    def words(self) -> list[tuple[int, ...]]:
        return [tuple(phones.tolist()) for phones in np.split(self.phones, self.word_starts[1:-1])]


def rated_utterances(data: DataDir, lang: Lang) -> dict[str, RatedUtterance]:
    """Letter case and stress numbers in the rated phones do not matter."""
    utterances = {}
    for key, words in data.ratings.items():
        symbols, ratings = zip(*(rated for word in words for rated in word), strict=True)
        names = [lang.phone_named(symbol) for symbol in symbols]
        if None in names:
            problem = f"'{key}' rates '{symbols[names.index(None)]}', which is no phone."
            raise at(data.path / RATINGS, None, f"{problem} Use: {' '.join(lang.phone_ids)}")
        phones = int32([lang.phone_ids[name] for name in names if name])
        utterances[key] = RatedUtterance(phones, float32(ratings), offsets(map(len, words)))
    return utterances


def share_of_rated(data: DataDir, share: float) -> list[str]:
    """An evenly spread `share` of the rated utterances. Speakers stay whole, if there are several."""
    speakers = {key: data.speakers[key] for key in data.ratings}
    group_of = speakers if len(set(speakers.values())) > 1 else {key: key for key in speakers}
    groups = sorted(set(group_of.values()))
    taken = {group for index, group in enumerate(groups) if int((index + 1) * share) > int(index * share)}
    return [key for key, group in group_of.items() if group in taken]


def held_out_from(system: Path) -> set[str]:
    """The utterances of train that the system's network has not learnt from."""
    return {key for _, key in read_lines(system / HELD_OUT)} if ledger.exists(system / HELD_OUT) else set()
