#!/usr/bin/env python3
"""Word errors of `transcribe` on parts of LibriSpeech, step by step from Whisper's first best.

All rows come from the same N-best lists. A hypothesis is scored by each word's first reading, so that Mr.
is MISTER. --tune prints the weights that suit these files, which must then be dev's.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from english import transcripts

import phonerec
from phonerec.base.arrays import Array, Floats, Ints, int32
from phonerec.base.machine import usable_cores
from phonerec.base.option import option
from phonerec.io.sound import Sound
from phonerec.recognizer.chunks import in_threads, samples_of, window_chunks
from phonerec.recognizer.inputs import Pronouncer, sound_of
from phonerec.recognizer.model import Aligner
from phonerec.recognizer.recognition import has_clear_phones
from phonerec.recognizer.transcribe.draft import NBest, confidences, draft
from phonerec.recognizer.transcribe.evidence import Evidence, Word
from phonerec.recognizer.transcribe.rescoring import WEIGHTS, Candidate, candidates
from phonerec.recognizer.transcribe.transcriber import Transcriber
from phonerec.runtime.command import run_tool
from phonerec.scoring.calibration import calibration_error, fit_logistic
from phonerec.scoring.error_rate import Errors, Reference, count_errors, sum_errors
from phonerec.scoring.significance import bootstrap_interval, paired_p_value
from phonerec.transcripts.normaliser import tokens_of

CONTROL = 1.0, 0.15, 0.0, 1.0  # as `WEIGHTS`: dev's best without attributes
_GRIDS = (0, 0.02, 0.04, 0.07, 0.1, 0.15, 0.25), (0, 0.002, 0.005, 0.01, 0.02, 0.04), (-0.5, 0, 0.5, 1)


@dataclass(frozen=True)
class Options:
    model: str = option("english", "as `phonerec transcribe` takes it")
    every: int = option(5, "take every Nth utterance", least=1)
    repeat: bool = option(False, "splice a copy of one word into each utterance, as if it were said twice")
    tune: bool = option(False, "print the best weights of rescoring and of the confidence")


class Decoded(NamedTuple):
    """One chunk."""

    candidates: list[Candidate]
    words: list[Word]
    cues: Floats


class Scorer:
    def __init__(self, pronouncer: Pronouncer) -> None:
        self._ids: dict[str, int] = {}
        self._dictionary = pronouncer.dictionary

    def _numbered(self, words: Sequence[str]) -> list[int]:
        return [self._ids.setdefault(word.lower().rstrip("."), len(self._ids) + 1) for word in words]

    @cache  # noqa: B019
    def said(self, text: str) -> list[int]:
        tokens = tokens_of(text, self._dictionary)
        readings = (
            [entry.word for entry in one.readings[0]] if one.readings else [one.text] for one in tokens
        )
        return self._numbered(
            [part for words in readings for word in words for part in word.split("-") if part]
        )

    def pairs(self, reference: Sequence[str], words: Sequence[Word]) -> Ints:
        truth = Reference([((word,),) for word in self._numbered(reference)])
        return truth.align(int32([number for word in words for number in self.said(word.text)]))

    def are_right(self, reference: Sequence[str], words: Sequence[Word]) -> Array:
        truth, found = self.pairs(reference, words).reshape(-1, 2).T
        owner = np.repeat(np.arange(len(words)), [len(self.said(word.text)) for word in words])
        return np.bincount(owner, (truth != found)[found > 0], len(words)) == 0


def decoded(nbest: NBest, evidence: Evidence, pronouncer: Pronouncer) -> Decoded:
    nbest = cache(nbest)
    found = candidates(nbest(0, len(evidence.posteriors)), evidence, pronouncer)
    return Decoded(found, *draft(nbest, evidence, pronouncer))


def best_by(weights: Sequence[float]) -> Callable[[Decoded], list[Word]]:
    return lambda chunk: max(chunk.candidates, key=lambda one: float(np.dot(one.scores, weights))).words


def report(texts: Sequence[list[str]], results: Sequence[list[Decoded]], scorer: Scorer, tune: bool) -> None:
    def words(choose: Callable[[Decoded], list[Word]]) -> list[list[Word]]:
        return [[word for chunk in chunks for word in choose(chunk)] for chunks in results]

    def errors(choose: Callable[[Decoded], list[Word]]) -> list[Errors]:
        return [count_errors(scorer.pairs(*pair)) for pair in zip(texts, words(choose), strict=True)]

    rows = {
        "Whisper's first best": errors(lambda chunk: chunk.candidates[0].words),
        "rescored by phones (the control)": errors(best_by(CONTROL)),
        "and by attributes": errors(best_by(WEIGHTS)),
        "and mended: `transcribe`": errors(lambda chunk: chunk.words),
    }
    print("| system | WER | 95 % interval | p against the row before |\n" + "|---" * 4 + "|")
    for (name, own), before in zip(rows.items(), [None, *rows.values()], strict=False):
        interval, p = (
            "{:.2f} to {:.2f}".format(*bootstrap_interval(own)),
            before and paired_p_value(own, before),
        )
        print(f"| {name} | {sum_errors(own).percent:.2f} | {interval} | {'' if p is None else f'{p:.2g}'} |")
    cues = np.concatenate([chunk.cues for chunks in results for chunk in chunks])
    are_right = np.concatenate(list(map(scorer.are_right, texts, words(lambda chunk: chunk.words))))
    confidence = confidences(cues)
    print(
        f"\n{len(cues)} words; calibration error {calibration_error(confidence, are_right):.1f} %;", end=" "
    )
    share = np.mean(confidence[~are_right] < np.quantile(confidence, 0.1))
    print(f"the least confident tenth has {100 * share:.0f} % of the wrong ones")
    if tune:
        rates = {(1, *one): sum_errors(errors(best_by((1, *one)))).percent for one in product(*_GRIDS)}
        for name, tried in ("WEIGHTS", rates), ("CONTROL", [one for one in rates if not one[2]]):
            print(name, best := min(tried, key=rates.__getitem__), f"{rates[best]:.2f}")
        print("CONFIDENCE", tuple(fit_logistic(cues, are_right).round(2).tolist()))


def with_repeat(model: phonerec.Model, file: Path, words: list[str]) -> tuple[Sound, list[str]]:
    """A third of the way in, with a tenth of a second between the two."""
    sound, aligned = sound_of(file, None, model.sample_rate), model.align(file, words, phones=False).words
    index = len(words) // 3
    if len(aligned) != len(words) or not aligned[index].phones:
        return sound, words
    parts = (
        sound.between(0, aligned[index].end),
        np.zeros(sound.rate // 10),
        sound.between(aligned[index].start, sound.seconds),
    )
    return Sound(parts, sound.rate), [*words[: index + 1], *words[index:]]


def main(parts: list[Path], options: Options) -> None:
    aligner = Aligner(loaded := phonerec.load(options.model, threads=1), None, False)
    transcriber, model = Transcriber(aligner), aligner.packed
    texts = {file: words for part in parts for file, words in transcripts(part, options.every).items()}

    def decode(file: Path) -> tuple[list[str], list[Decoded]]:
        sound, words = sound_of(file, None, model.sample_rate), texts[file]
        if options.repeat:
            sound, words = with_repeat(loaded, file, words)
        analyses = (transcriber.analysed(samples_of(sound, chunk)) for chunk in window_chunks(sound))
        return words, [
            decoded(nbest, Evidence(model, log_posteriors), aligner.pronouncer)
            for _, log_posteriors, nbest in analyses
            if has_clear_phones(model, log_posteriors)
        ]

    references, results = zip(*in_threads(decode, list(texts), usable_cores()), strict=True)
    report(references, results, Scorer(aligner.pronouncer), options.tune)


if __name__ == "__main__":
    run_tool(main)
