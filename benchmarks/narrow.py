#!/usr/bin/env python3
"""What a model hears, beside what people heard: single vowels, narrow phones, flaps and absent stops.

<folder> holds timit/ and hillenbrand/, as docs/use/boundaries.md describes.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from labelled_speech import PHONES, Labelled, folded, hillenbrand, timit_sample

import phonerec
from phonerec.base.arrays import Ints, int32
from phonerec.base.option import option
from phonerec.report.markdown import table
from phonerec.runtime.command import run_tool
from phonerec.scoring.boundaries import BoundaryError, boundary_errors
from phonerec.scoring.error_rate import Errors, Reference, count_errors, sum_errors
from phonerec.scoring.ratings import Rated, roc_area
from phonerec.scoring.significance import bootstrap_interval

_PARTS = "vowels", "phones", "sites", "stress"
_ID = {phone: index for index, phone in enumerate(PHONES, 1)}
_LIKE_T = [_ID[phone] for phone in ("t", "d", "dx", "ch", "jh")]
_GROUPS = {"m": "men", "w": "women", "b": "children", "g": "children"}

Phones = Iterable[phonerec.Segment | phonerec.AlignedPhone]


@dataclass(frozen=True)
class Options:
    model: str = option("english", "as `phonerec recognize` takes it")
    set: str = option("dev", "the speakers", choices=("dev", "test"))
    parts: tuple[str, ...] = option(_PARTS, "what to measure", choices=_PARTS)


def vowel_table(model: phonerec.Model, folder: Path, part: str) -> list[str]:
    """A word is right if it has one vowel, the intended one."""
    words, talkers = list(hillenbrand(folder / "hillenbrand", part)), defaultdict(list)
    for word in words:
        talkers[word.audio.stem[:3]].append(word.audio)
    speakers, rows = {name: model.speaker(files) for name, files in talkers.items()}, []
    for title, by_speaker in ("a word alone", False), ("--by-speaker", True):
        are_right: dict[str, list[bool]] = {name: [] for name in ("all", *_GROUPS.values())}
        for word in words:
            found = model.recognize(word.audio, speaker=speakers[word.audio.stem[:3]] if by_speaker else None)
            vowels = [one.label for one in found.segments if one.label[0] in "AEIOU"]
            for group in "all", _GROUPS[word.audio.stem[0]]:
                are_right[group].append(vowels == [word.times[0][2]])
        rows.append([title, *(f"{100 * np.mean(flags):.1f}" for flags in are_right.values())])
    return table(f"Hillenbrand: percent of {len(words)} vowels:", ("", *are_right), rows)


def phone_errors(item: Labelled, phones: Phones) -> Errors:
    found = folded((one.start, one.end, one.label) for one in phones)
    return count_errors(Reference([(tuple(folded(item.times).phone.tolist()),)]).align(int32(found.phone)))


def phone_table(model: phonerec.Model, folder: Path, part: str) -> list[str]:
    items, rows = list(timit_sample(folder / "timit", part)), []
    for command in "recognize", "align":
        for narrow in False, True:
            results: list[Sequence[phonerec.Segment | phonerec.AlignedPhone]] = [
                model.align(item.audio, item.text, narrow=narrow).phones
                if command == "align"
                else model.recognize(item.audio, narrow=narrow).segments
                for item in items
            ]
            errors = list(map(phone_errors, items, results))
            times = (folded((one.start, one.end, one.label) for one in phones) for phones in results)
            boundaries = BoundaryError.of(map(boundary_errors, (folded(item.times) for item in items), times))
            figures = [
                f"{sum_errors(errors).percent:.1f}",
                "{:.1f} to {:.1f}".format(*bootstrap_interval(errors)),
            ]
            rows.append(
                [command + " --narrow" * narrow, *figures, *(f"{x:.1f}" for x in (boundaries or ())[:2])]
            )
    return table("The TIMIT sample:", ("", "PER", "95 % interval", "boundaries, ms", "within 10 ms"), rows)


def _transcribed(written: Ints, true: Ints) -> Ints:
    """For each of the dictionary's phones, the transcribers' one that it is paired with, or 0."""
    ours, theirs = (np.where(np.isin(phones, _LIKE_T), _LIKE_T[0], phones) for phones in (written, true))
    left, right = Reference([(tuple(ours.tolist()),)]).align(int32(theirs)).T
    return np.where(right > 0, true[np.cumsum(right > 0) - 1], 0)[left > 0]


def _stops(model: phonerec.Model, item: Labelled) -> Iterator[tuple[str, float, bool]]:
    """For each T and D that a rule may flap or delete: which, its probability, and the transcribers' verdict.

    A glottal stop counts as absent, as in scoring. A stop beside another is left out: either may be gone.
    """
    written = folded((one.start, one.end, one.label) for one in model.align(item.audio, item.text).phones)
    heard, middles = _transcribed(written.phone, folded(item.times).phone), (written.start + written.end) / 2
    is_stop = np.isin(written.phone, _LIKE_T)
    sums: dict[tuple[str, int], float] = defaultdict(float)
    for site in model.align(item.audio, item.text, narrow=True).sites:
        if site.written in ("T", "D") and site.variant in ("DX", "Q", ""):
            distances = np.abs(middles - (site.start + site.end) / 2)
            row = int(np.where(written.phone == _ID[site.written.lower()], distances, np.inf).argmin())
            sums["flaps" if site.variant == "DX" else "absent T and D", row] += site.probability
    for (kind, row), probability in sums.items():
        if is_stop[max(row - 1, 0) : row + 2].sum() == 1:
            yield kind, probability, heard[row] == _ID["dx"] if kind == "flaps" else heard[row] not in _LIKE_T


def site_table(model: phonerec.Model, folder: Path, part: str) -> list[str]:
    stops, rows = [stop for item in timit_sample(folder / "timit", part) for stop in _stops(model, item)], []
    for kind in "flaps", "absent T and D":
        probabilities, are_true = np.array([stop[1:] for stop in stops if stop[0] == kind]).T
        area = roc_area(Rated(2 * (1 - are_true), -probabilities))
        rows.append([kind, len(are_true), int(are_true.sum()), f"{probabilities.sum():.0f}", f"{area:.2f}"])
    return table("Sites:", ("", "sites", "by the transcribers", "sum of probabilities", "ROC area"), rows)


def stress_table(model: phonerec.Model, folder: Path, part: str) -> list[str]:
    pairs = [
        (phone.stress, phone.heard_stress)
        for item in timit_sample(folder / "timit", part)
        for word in model.align(item.audio, item.text).words
        if sum(phone.stress is not None for phone in word.phones) > 1
        for phone in word.phones
        if phone.stress is not None
    ]
    written, heard = np.array(pairs).T
    shares = (written == heard), (written == 1) == (heard == 1), written == np.bincount(written).argmax()
    header = "vowels", "right", "primary or not", "always the commonest"
    rows = [[len(pairs), *(f"{100 * share.mean():.1f}" for share in shares)]]
    return table("Stress against the dictionary, in words of several syllables, in percent:", header, rows)


def main(folder: Path, options: Options) -> None:
    model, tables = phonerec.load(options.model), (vowel_table, phone_table, site_table, stress_table)
    for part in options.parts:
        print("\n".join(tables[_PARTS.index(part)](model, folder, options.set)), flush=True)


if __name__ == "__main__":
    run_tool(main)
