#!/usr/bin/env python3
"""How well `phonerec align` places boundaries, finds swapped phones and flags wrong transcripts.

<work> is a work folder after stage 13. Run it after `. ./path.sh`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.stats import mannwhitneyu

import phonerec
from phonerec.base.option import option
from phonerec.io.audio import AudioReader
from phonerec.io.data_dir import DataDir
from phonerec.io.text import read_lines
from phonerec.lang.lang_dir import Lang
from phonerec.runtime.command import run_tool

Words = list[list[str]]  # each as its phones
SWAPPED_SHARE, TOLERANCE = 0.1, 0.3


@dataclass(frozen=True)
class Options:
    set: str = option("test", "the data folder")
    labels: str = option("", "a folder of KEY.lab with lines of 'end-time colour phone', as festvox_ru has")


class Utterance:
    """Its transcript is aligned once, to learn the pronunciations and the words' times."""

    def __init__(self, model: phonerec.Model, data: DataDir, key: str, lang: Lang) -> None:
        self._model, (self._samples, self._rate) = model, AudioReader().read(data.spans[key])
        if data.phone_text:
            places = [[lang.phones.names[phone] for phone in place[0]] for place in lang.spoken(data, key)]
            self.truth = self.align(places)
        else:
            self.truth = model.align(self._samples / 32768, data.text[key], rate=self._rate, phones=False)
        self.words = [[phone.label for phone in word.phones] for word in self.truth.words if word.phones]
        self.spoken = [word for word in self.truth.words if word.phones]

    def align(self, words: Words) -> phonerec.Alignment:
        text = " | ".join(map(" ".join, words)) + " |"
        return self._model.align(self._samples / 32768, text, rate=self._rate, phones=True)


def swap_rows(
    utterances: Sequence[Utterance], lang: Lang, phones: Sequence[str], is_near: bool
) -> Iterator[str]:
    rng, has = np.random.default_rng(0), {phone: set(lang.attributes.of_phone[phone]) for phone in phones}

    def other(phone: str) -> str:
        distances = {own: len(has[own] ^ has[phone]) * is_near for own in phones if own != phone}
        return str(rng.choice([own for own in distances if distances[own] == min(distances.values())]))

    scores, named, right = (list[float](), list[float]()), 0, 0
    for utterance in utterances:
        words = [[other(p) if rng.random() < SWAPPED_SHARE else p for p in word] for word in utterance.words]
        for said, written, word in zip(utterance.words, words, utterance.align(words).words, strict=True):
            for index, (true, given) in enumerate(zip(said, written, strict=True)):
                scores[true != given].append(word.phones[index].goodness if word.phones else 0)
                if true != given and word.phones:
                    found = word.phones[index]
                    named += len(found.missing) + len(found.extra)
                    right += len({*found.missing} - has[true]) + len({*found.extra} & has[true])
    kind, area = "the nearest phone" if is_near else "any phone", mannwhitneyu(*scores).statistic
    yield f"| swapped for {kind}: area under ROC | {area / len(scores[0]) / len(scores[1]):.3f} |"
    yield f"| of the attributes named there, right | {100 * right / max(named, 1):.0f} % |"


def mismatch_rows(utterances: Sequence[Utterance]) -> Iterator[str]:
    """Where the corpus has no words, the phones between two pauses count as one."""
    rng, flags = np.random.default_rng(0), dict[str, list[bool]]()

    def is_flagged(result: phonerec.Alignment, start: float, end: float) -> bool:
        return any(own.start - TOLERANCE <= end and start <= own.end + TOLERANCE for own in result.mismatches)

    for utterance, other in zip(utterances, [*utterances[len(utterances) // 2 :], *utterances], strict=False):
        words, found = utterance.words, {"the true transcript": bool(utterance.truth.mismatches)}
        if other.words and other.words != words:
            found["another utterance's"] = bool(utterance.align(other.words).mismatches)
        if len(words) > 1 and other.words:
            word = utterance.spoken[at := int(rng.integers(len(words)))]
            found["a word left out, at its place"] = is_flagged(
                utterance.align(words[:at] + words[at + 1 :]), word.start, word.end
            )
            added = utterance.align([*words[:at], other.words[rng.integers(len(other.words))], *words[at:]])
            found["a word put in, at its place"] = is_flagged(
                added, utterance.spoken[at - 1].end if at else 0, word.start
            )
        for name, value in found.items():
            flags.setdefault(name, []).append(value)
    yield from (f"| flagged: {name} | {100 * np.mean(own):.0f} % |" for name, own in flags.items())


def boundary_rows(utterances: dict[str, Utterance], folder: Path, phones: Sequence[str]) -> Iterator[str]:
    errors, skipped = list[float](), 0
    for key, utterance in utterances.items():
        rows = [line.split() for _, line in read_lines(folder / f"{key}.lab") if line != "#"]
        starts = [0.0, *(float(row[0]) for row in rows)]
        spans = [
            (start, float(end)) for start, (end, _, name) in zip(starts, rows, strict=False) if name in phones
        ]
        if len(spans) != len(utterance.truth.phones):
            skipped += 1
            continue
        for (start, end), following, phone in zip(
            spans, [*spans[1:], (-1.0, -1.0)], utterance.truth.phones, strict=True
        ):
            errors += [phone.start - start] + [phone.end - end] * (following[0] != end)
    sizes = 1000 * np.abs(errors)
    yield f"| boundaries; utterances left out for an unspoken word | {len(errors)}; {skipped} |"
    shares = ", ".join(f"{100 * (sizes <= ms + 1e-6).mean():.1f}" for ms in (10, 20, 50))
    yield f"| error: mean, median | {sizes.mean():.1f}, {np.median(sizes):.1f} ms |"
    yield f"| bias | {1000 * np.mean(errors):+.1f} ms |"
    yield f"| within 10, 20, 50 ms | {shares} % |"


def main(work: Path, options: Options) -> None:
    model, data, lang = phonerec.load(work), DataDir(work / "data" / options.set), Lang(work / "data/lang")
    by_key = {key: Utterance(model, data, key, lang) for key in data.ids}
    utterances = [own for own in by_key.values() if own.words]
    print("| measure | value |\n|---|---|")
    if options.labels:
        print(*boundary_rows(by_key, Path(options.labels), model.phones), sep="\n")
    for is_near in False, True:
        print(*swap_rows(utterances, lang, model.phones, is_near), sep="\n")
    print(*mismatch_rows(list(by_key.values())), sep="\n")


if __name__ == "__main__":
    run_tool(main)
