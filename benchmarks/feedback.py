#!/usr/bin/env python3
"""A model's feedback on pronunciation: against experts on learners' speech, or on native speech.

<speech> is a rated data folder, such as speechocean762's data/test, or a part of LibriSpeech. In native
speech, the transcripts get errors, to see whether the remarks name them.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from english import in_cmudict, transcripts

import phonerec
from phonerec.base.machine import usable_cores
from phonerec.base.option import option
from phonerec.io.audio import Pipe
from phonerec.io.data_dir import DataDir
from phonerec.io.tables import read_table
from phonerec.recognizer.files import model_file
from phonerec.recognizer.packed_file import read_packed
from phonerec.runtime.command import run_tool
from phonerec.scoring.ratings import (
    WRONG_BELOW,
    Rated,
    correlation,
    interval,
    mean_squared_error,
    pooled,
    roc_area,
)

_ADULT = 18  # years
_EVERY_WORD = 3  # gets an error, so that its neighbours have none

_Words = Sequence[Sequence[str]]
_Counts = dict[str, list[bool]]


@dataclass(frozen=True)
class Options:
    model: str = option("english", "as `phonerec align` takes it")
    every: int = option(1, "take every Nth native utterance", least=1)
    ages: tuple[str, ...] = option((), "spk2age files, to give children and adults apart")


def aligned_words(model: phonerec.Model, audio: Path, words: _Words) -> Sequence[phonerec.AlignedWord]:
    """The pause mark after the last word makes a single word count as one."""
    return model.align(audio, " | ".join(map(" ".join, words)) + " |", phones=True).words


def learners(model: phonerec.Model, data: DataDir, ages: dict[str, str]) -> None:
    def rate(key: str) -> tuple[Rated, Rated]:
        """By rating, and by goodness. The phones of a word that was not spoken get 0."""
        rated, audio = data.ratings[key], data.spans[key].audio
        assert not isinstance(audio, Pipe)
        words = aligned_words(model, audio, [[phone for phone, _ in word] for word in rated])
        rows = []
        for word, of_listeners in zip(words, rated, strict=True):
            scores = [(phone.rating or 0, 2 * phone.goodness) for phone in word.phones]
            rows += [
                (a.rating, *b)
                for a, b in zip(of_listeners, scores or [(0, 0)] * len(of_listeners), strict=True)
            ]
        listeners, ratings, goodness = np.transpose(rows)
        return Rated(listeners, ratings), Rated(listeners, goodness)

    speakers: dict[str, list[tuple[Rated, Rated]]] = defaultdict(list)
    with ThreadPoolExecutor(usable_cores()) as pool:
        for key, both in zip(data.ratings, pool.map(rate, data.ratings), strict=True):
            speakers[data.speakers[key]].append(both)
    children = [name for name in speakers if int(ages.get(name, _ADULT)) < _ADULT]
    adults = [name for name in speakers if name in ages and name not in children]
    print("| score | speakers | phones | Pearson's r | ROC area | mean squared error |\n" + "|---" * 6 + "|")
    for column, score, title, names in (
        (0, "rating", "all", list(speakers)),
        (0, "rating", "children", children),
        (0, "rating", "adults", adults),
        (1, "twice the goodness", "all", list(speakers)),
    ):
        if groups := [pooled([both[column] for both in speakers[name]]) for name in names]:
            cells = [
                "{:.3f} ({:.2f} to {:.2f})".format(measure(pooled(groups)), *interval(measure, groups))
                for measure in (correlation, roc_area, mean_squared_error)
            ]
            print(f"| {score} | {title}, {len(names)} | {len(pooled(groups).rater)} | {' | '.join(cells)} |")


class Native:
    """Puts errors into the transcripts of native speech."""

    def __init__(self, name: str) -> None:
        self._model, packed = phonerec.load(name, threads=1), read_packed(model_file(Path(name)))
        self._attributes = {
            phone: set(packed.vocabulary.attributes.of_phone[phone]) for phone in self._model.phones
        }

    def _nearest(self, phone: str, rng: np.random.Generator) -> str:
        """One of those that differ in the fewest attributes."""
        distances = {other: len(own ^ self._attributes[phone]) for other, own in self._attributes.items()}
        del distances[phone]
        return str(rng.choice([other for other in distances if distances[other] == min(distances.values())]))

    def _with_errors(
        self, audio: Path, spoken: _Words, kind: str, rng: np.random.Generator
    ) -> Iterator[tuple[str, str, phonerec.AlignedPhone | None]]:
        """For each error: the spoken phone, the written one, and what `align` gives there."""
        words, errors = [list(word) for word in spoken], []
        for index in range(int(rng.integers(_EVERY_WORD)), len(words), _EVERY_WORD):
            word = words[index]
            place = int(rng.integers(len(word)))
            if kind == "swapped":
                errors.append((index, place, word[place], self._nearest(word[place], rng)))
                word[place] = errors[-1][3]
            elif kind == "left out":
                beside = [phone for word in spoken[max(index - 1, 0) : index + 2] for phone in word]
                errors.append((index, place, "", str(rng.choice(sorted(self._attributes.keys() - beside)))))
                word.insert(place, errors[-1][3])
            elif place:
                errors.append((index, place - 1, word.pop(place), ""))
        aligned = aligned_words(self._model, audio, words)
        for index, place, was_spoken, written in errors:
            yield was_spoken, written, aligned[index].phones[place] if aligned[index].phones else None

    def __call__(self, audio: Path, text: list[str], seed: int) -> _Counts:
        rng, counts = np.random.default_rng(seed), defaultdict[str, list[bool]](list)
        alignment = self._model.align(audio, text, phones=False)
        for phone in alignment.phones:
            counts["as it is: rated under 1"].append((phone.rating or 0) < WRONG_BELOW)
            counts["as it is: sounded like another"].append(bool(phone.difference))
            counts["as it is: left out"].append(phone.is_left_out)
            counts["as it is: one added"].append(bool(phone.added_before or phone.added_after))
        spoken = [[phone.label for phone in word.phones] for word in alignment.words if word.phones]
        for said, written, found in self._with_errors(audio, spoken, "swapped", rng):
            expected, real = self._attributes[written], self._attributes[said]
            is_right = found and ({*found.missing}, {*found.extra}) == (expected - real, real - expected)
            counts["swapped for its nearest: exactly the right attributes"].append(bool(is_right))
            counts["swapped for its nearest: rated under 1.5"].append(
                bool(found and (found.rating or 0) < 1.5)
            )
        for _, _, found in self._with_errors(audio, spoken, "left out", rng):
            counts["written but not spoken: left out"].append(bool(found and found.is_left_out))
        for said, _, found in self._with_errors(audio, spoken, "added", rng):
            counts["spoken but not written: added"].append(bool(found and found.added_after == said))
        return counts


def natives(speech: Path, options: Options) -> None:
    texts, _ = in_cmudict(transcripts(speech, options.every))
    totals: _Counts = defaultdict(list)
    with ThreadPoolExecutor(usable_cores()) as pool:
        for counts in pool.map(Native(options.model), texts, texts.values(), range(len(texts))):
            for name, values in counts.items():
                totals[name] += values
    print(f"{len(texts)} utterances\n\n| phone, and what is reported | phones | % |\n|---|---|---|")
    for name, values in totals.items():
        print(f"| {name} | {len(values)} | {100 * np.mean(values):.2f} |")


def main(speech: Path, options: Options) -> None:
    if (speech / "utt2spk").exists():
        ages = {speaker: age for name in options.ages for speaker, age in read_table(Path(name)).items()}
        learners(phonerec.load(options.model, threads=1), DataDir(speech), ages)
    else:
        natives(speech, options)


if __name__ == "__main__":
    run_tool(main)
