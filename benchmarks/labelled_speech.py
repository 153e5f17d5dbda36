"""Four sets of speech that people have segmented, and their dev and test parts."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array, int32
from phonerec.io.text import read_lines
from phonerec.io.textgrid import read_textgrid
from phonerec.search.boundaries import PhoneTimes
from phonerec.transcripts.timed_phones import TimedPhone, with_closures_joined

Timed = tuple[float, float, str]

_DIALECTS = {"dev": "147", "test": "25"}
# Lee and Hon's 39 phones. A label without one is dropped.
_FOLDS = "ao:aa ax:ah ax-h:ah axr:er el:l em:m en:n nx:n eng:ng hv:hh ix:ih ux:uw zh:sh q: epi: pau: h#: spn:"
_FOLDED = dict(pair.split(":") for pair in _FOLDS.split())
_PHONES = "aa ae ah aw ay b ch d dh dx eh er ey f g hh ih iy jh k l m n ng ow oy p r s sh t th uh uw v w y z"
PHONES = _PHONES.split()  # an id is a place here, from 1
_CODES = "ae:AE ah:AA aw:AO eh:EH ei:EY er:ER ih:IH iy:IY oa:OW oo:UH uh:AH uw:UW"
_VOWELS = dict(pair.split(":") for pair in _CODES.split())
_LANGUAGES = {
    "dev": "ace bem bhk bwr col dyo eus gaa haw idu kub led njm tsw",
    "test": "ajp bfd brv cha dag ell ffm gwx hni kea lad lkt run wuu",
}


class Labelled(NamedTuple):
    audio: Path
    text: str  # what an aligner is given
    times: list[Timed]


def folded(phones: Iterable[Timed]) -> PhoneTimes:
    """TIMIT's labels, or ARPAbet, as they are scored."""
    rows = []
    for start, end, label in phones:
        if phone := _FOLDED.get(label.lower(), label.lower()):
            rows.append((PHONES.index(phone) + 1, start, end))
    table = np.reshape(rows, (-1, 3))
    return PhoneTimes(int32(table[:, 0]), table[:, 1], table[:, 2])


def timit_sample(folder: Path, part: str) -> Iterator[Labelled]:
    """From NLTK's data/corpora/timit, without the SA sentences. A closure joins its stop."""
    for audio in sorted(folder.glob(f"dr[{_DIALECTS[part]}]-*/s[ix]*.wav")):
        lines = [line.split() for _, line in read_lines(audio.with_suffix(".phn"))]
        joined = with_closures_joined(
            [TimedPhone(int(a) / 16000, int(b) / 16000, c, 0, "") for a, b, c in lines]
        )
        text = audio.with_suffix(".txt").read_text().split(maxsplit=2)[2]
        yield Labelled(audio, text, [one.phone[:3] for one in joined])


def timit_releases(folder: Path, part: str) -> Iterator[Labelled]:
    """The TIMIT sample as `autovot` gives it: the releases of its stops before vowels."""
    for item in timit_sample(folder, part):
        lines = [line.split() for _, line in read_lines(item.audio.with_suffix(".phn"))]
        pairs = (
            pair for pair in pairwise(lines) if pair[0][2] in tuple("bdgptk") and pair[1][2][0] in "aeiou"
        )
        yield item._replace(times=[(int(a) / 16000, int(b) / 16000, label) for (a, b, label), _ in pairs])


def hillenbrand(folder: Path, part: str) -> Iterator[Labelled]:
    """From men/, women/, kids/ and timedata.dat. Only the vowel has times."""
    rows = [line.split() for _, line in read_lines(folder / "timedata.dat") if re.match(r"[mwbg]\d\d", line)]
    times = {name: (float(start) / 1000, float(end) / 1000) for name, start, end, *_ in rows}
    for audio in sorted(folder.glob("*/*.wav")):
        if audio.stem in times and (int(audio.stem[1:3]) - 1) // 10 == (part == "test"):
            vowel = _VOWELS[audio.stem[3:]]
            yield Labelled(audio, f"HH {vowel} D", [(*times[audio.stem], vowel)])


def _tier(grid: Path, name: str) -> list[Timed]:
    intervals = next(tier.intervals for tier in read_textgrid(grid) if tier.name.startswith(name))
    return [
        (start, end, text.strip()) for start, end, text in intervals if text.strip() not in ("", "sil", "sp")
    ]


def autovot(folder: Path) -> Iterator[Labelled]:
    """From its tutorialExample/train, since test/ only has windows to search. Times are burst to voicing."""
    for grid in sorted(folder.glob("train/*/*.TextGrid")):
        text = " ".join(word.lower() for _, _, word in _tier(grid, "words"))
        yield Labelled(grid.with_suffix(".wav"), text, _tier(grid, "vot"))


def voxangeles(folder: Path, part: str) -> dict[str, list[Labelled]]:
    """By language."""

    def word(grid: Path) -> Labelled:
        times = _tier(grid, "phone")
        return Labelled(grid.with_suffix(".wav"), " ".join([*(label for _, _, label in times), "|"]), times)

    languages = _LANGUAGES[part].split()
    return {code: list(map(word, sorted((folder / code).rglob(f"{code}-*.TextGrid")))) for code in languages}


def are_near(found: Sequence[tuple[float, float]], true: Sequence[tuple[float, float]]) -> Array:
    """Whether each phone's start and the word's end is within 20 ms. None is if a phone is missing."""
    if len(found) != len(true):
        return np.zeros(len(true) + 1, bool)
    ours, theirs = ([*(start for start, _ in spans), spans[-1][1]] for spans in (found, true))
    return np.abs(np.subtract(ours, theirs)) <= 0.020 + 1e-6
