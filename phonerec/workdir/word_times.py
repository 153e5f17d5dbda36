"""The times of the reference's words and phones, from a forced alignment."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from phonerec.base.errors import some
from phonerec.base.progress import log
from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang, word_boundaries
from phonerec.workdir.acoustic import check_phones
from phonerec.workdir.alignments import alignments_of


class TimedSymbol(NamedTuple):
    symbol: str
    start: int  # in frames
    end: int  # one past the last frame


class TimedReference(NamedTuple):
    """An utterance's reference with its times."""

    phones: list[TimedSymbol]  # without silence
    words: list[TimedSymbol] | None  # None where the phones cannot be shared out among them


def _timed_words(
    data: DataDir, lang: Lang, key: str, phones: list[int], starts: list[int], ends: list[int]
) -> list[TimedSymbol] | None:
    """An utterance's words with the times of their aligned phones; None if those do not spell the words."""
    words = data.text[key].split()
    pronunciations = lang.spoken(data, key)
    if len(pronunciations) != len(words):  # the corpus's own phones, without a break after every word
        pronunciations = [lang.variants(word) if word in lang.lexicon else () for word in words]
    boundaries = word_boundaries(phones, pronunciations)
    if boundaries is None:
        return None
    return [
        TimedSymbol(word, starts[first], ends[after - 1])
        for word, first, after in zip(words, boundaries, boundaries[1:], strict=False)
        if after > first
    ]


def reference_times(data: DataDir, lang: Lang, ali: Path) -> dict[str, TimedReference]:
    """The timed reference of each utterance that is aligned. Words that are only silence are left out."""
    check_phones(ali, lang)
    alignments = alignments_of(ali, data)
    times = {}
    for key in data.ids:
        if key not in alignments.index:
            continue
        segments = alignments.segments(key)
        is_speech = ~np.isin(segments.symbol, lang.phones.silences)
        phones, starts, ends = (column[is_speech].tolist() for column in segments)
        names = [lang.phones.names[phone] for phone in phones]
        timed_phones = list(map(TimedSymbol, names, starts, ends))
        times[key] = TimedReference(timed_phones, _timed_words(data, lang, key, phones, starts, ends))
    if missing := [key for key in data.ids if key not in times]:
        log.warning(
            f"{len(missing)} utterance(s) of {data.path.name} are not aligned, so not scored: {some(missing)}"
        )
    return times
