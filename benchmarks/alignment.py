#!/usr/bin/env python3
"""How well `phonerec align` finds swapped phones and flags wrong transcripts.

<work> is a work folder with a packed model. Run it after `. ./path.sh`.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.stats import mannwhitneyu

import phonerec
from phonerec.base.option import option
from phonerec.io.audio import FULL_SCALE, AudioReader
from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.runtime.command import run_tool

Words = list[list[str]]  # each as its phones
SWAPPED_SHARE = 0.1  # of the phones
TOLERANCE = 0.3  # seconds between a flag and the error that it counts for


@dataclass(frozen=True)
class Options:
    set: str = option("test", "the data folder")


class Utterance:
    """An utterance whose true transcript is aligned once, to learn its pronunciations and word times."""

    def __init__(self, model: phonerec.Model, data: DataDir, key: str, lang: Lang) -> None:
        self._model = model
        samples, self._rate = AudioReader().read(data.spans[key])
        self._samples = samples / FULL_SCALE
        if data.phone_text:
            pronunciations = [variants[0] for variants in lang.spoken(data, key)]
            self.truth = self.align([[lang.phones.names[p] for p in phones] for phones in pronunciations])
        else:
            self.truth = model.align(self._samples, data.text[key], rate=self._rate, phones=False)
        self.spoken = [word for word in self.truth.words if word.phones]
        self.words = [[phone.label for phone in word.phones] for word in self.spoken]

    def align(self, words: Words) -> phonerec.Alignment:
        text = " | ".join(map(" ".join, words)) + " |"
        return self._model.align(self._samples, text, rate=self._rate, phones=True)


def swap_rows(
    utterances: Sequence[Utterance], lang: Lang, phones: Sequence[str], is_near: bool
) -> Iterator[str]:
    """How well goodness finds phones swapped in the transcript: for the nearest in attributes, or for any."""
    rng = np.random.default_rng(0)
    attributes = {phone: set(lang.attributes.of_phone[phone]) for phone in phones}

    def maybe_swapped(phone: str) -> str:
        if rng.random() >= SWAPPED_SHARE:
            return phone
        candidates = [other for other in phones if other != phone]
        if is_near:
            distances = {other: len(attributes[other] ^ attributes[phone]) for other in candidates}
            candidates = [other for other in candidates if distances[other] == min(distances.values())]
        return str(rng.choice(candidates))

    kept_goodness: list[float] = []
    swapped_goodness: list[float] = []
    named = right = 0
    for utterance in utterances:
        words = [[maybe_swapped(phone) for phone in word] for word in utterance.words]
        alignment = utterance.align(words)
        for true_phones, given_phones, word in zip(utterance.words, words, alignment.words, strict=True):
            for index, (true, given) in enumerate(zip(true_phones, given_phones, strict=True)):
                goodness = word.phones[index].goodness if word.phones else 0
                if true == given:
                    kept_goodness.append(goodness)
                    continue
                swapped_goodness.append(goodness)
                if word.phones:
                    aligned = word.phones[index]
                    named += len(aligned.missing) + len(aligned.extra)
                    right += len(set(aligned.missing) - attributes[true])
                    right += len(set(aligned.extra) & attributes[true])
    kind = "the nearest phone" if is_near else "any phone"
    ordered_pairs = mannwhitneyu(kept_goodness, swapped_goodness).statistic
    area = ordered_pairs / len(kept_goodness) / len(swapped_goodness)
    yield f"| swapped for {kind}: area under ROC | {area:.3f} |"
    yield f"| of the attributes named there, right | {100 * right / max(named, 1):.0f} % |"


def _is_flagged(alignment: phonerec.Alignment, start: float, end: float) -> bool:
    return any(
        mismatch.start - TOLERANCE <= end and start <= mismatch.end + TOLERANCE
        for mismatch in alignment.mismatches
    )


def mismatch_rows(utterances: Sequence[Utterance]) -> Iterator[str]:
    """How often true and falsified transcripts are flagged.

    Where the corpus has no words, the phones between two pauses count as one.
    """
    rng = np.random.default_rng(0)
    flags: dict[str, list[bool]] = defaultdict(list)
    half = len(utterances) // 2
    for utterance, other in zip(utterances, [*utterances[half:], *utterances[:half]], strict=True):
        words = utterance.words
        flags["the true transcript"].append(bool(utterance.truth.mismatches))
        if other.words and other.words != words:
            flags["another utterance's"].append(bool(utterance.align(other.words).mismatches))
        if len(words) > 1 and other.words:
            index = int(rng.integers(len(words)))
            word = utterance.spoken[index]
            shorter = utterance.align(words[:index] + words[index + 1 :])
            flags["a word left out, at its place"].append(_is_flagged(shorter, word.start, word.end))

            extra_word = other.words[rng.integers(len(other.words))]
            longer = utterance.align([*words[:index], extra_word, *words[index:]])
            previous_end = utterance.spoken[index - 1].end if index else 0
            flags["a word put in, at its place"].append(_is_flagged(longer, previous_end, word.start))
    for name, outcomes in flags.items():
        yield f"| flagged: {name} | {100 * np.mean(outcomes):.0f} % |"


def main(work: Path, options: Options) -> None:
    model = phonerec.load(work)
    data = DataDir(work / "data" / options.set)
    lang = Lang(work / "data/lang")
    aligned = [Utterance(model, data, key, lang) for key in data.ids]
    utterances = [utterance for utterance in aligned if utterance.words]
    print("| measure | value |\n|---|---|")
    for is_near in False, True:
        print(*swap_rows(utterances, lang, model.phones, is_near), sep="\n")
    print(*mismatch_rows(aligned), sep="\n")


if __name__ == "__main__":
    run_tool(main)
