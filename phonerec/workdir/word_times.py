"""When the words and phones of the reference were spoken, from a forced alignment."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phonerec.base.errors import some
from phonerec.base.progress import log
from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang, PronunciationVariants
from phonerec.workdir.acoustic import check_phones
from phonerec.workdir.alignments import alignments_of


class Timed(NamedTuple):
    symbol: str
    start: int
    end: int


class Spoken(NamedTuple):
    phones: list[Timed]  # without silence
    words: list[Timed] | None  # None where the phones cannot be shared out among them


def _boundaries(phones: Sequence[int], places: Sequence[PronunciationVariants]) -> list[int] | None:
    """Where in `phones` each place starts, and the last ends."""
    ways = {0: [0]}
    for place in places:
        ways = {
            at + len(variant): [*way, at + len(variant)]
            for at, way in ways.items()
            for variant in place
            if tuple(phones[at : at + len(variant)]) == variant
        }
    return ways.get(len(phones))


def spoken_times(data: DataDir, lang: Lang, ali: Path) -> dict[str, Spoken]:
    """For the utterances that are aligned. Words that are only silence are left out."""
    check_phones(ali, lang)
    alignments, times = alignments_of(ali, data), {}
    for key in (key for key in data.ids if key in alignments.index):
        segments = alignments.transitions.segments(alignments.ids(key))
        is_speech = ~np.isin(segments.symbol, lang.phones.silences)
        phones, starts, ends = (column[is_speech].tolist() for column in segments)
        words, places = data.text[key].split(), lang.spoken(data, key)
        if len(places) != len(words):  # the corpus's own phones, without a break after every word
            places = [lang.variants(word) if word in lang.lexicon else () for word in words]
        timed = None
        if bounds := _boundaries(phones, places):
            spans = zip(words, bounds, bounds[1:], strict=False)
            timed = [
                Timed(word, starts[first], ends[last - 1]) for word, first, last in spans if last > first
            ]
        names = map(lang.phones.names.__getitem__, phones)
        times[key] = Spoken(list(map(Timed, names, starts, ends)), timed)
    if lost := [key for key in data.ids if key not in times]:
        log.warning(
            f"{len(lost)} utterance(s) of {data.path.name} are not aligned, so not scored: {some(lost)}"
        )
    return times
