#!/usr/bin/env python3
"""How well a model flags a wrong word, recognises quiet speech between loud, and doubts what is no speech.

<speech> is a part of LibriSpeech. Run it after `. ./path.sh`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from english import Texts, in_cmudict, samples_of, transcripts

import phonerec
from phonerec.base.arrays import Floats, int32
from phonerec.base.option import option
from phonerec.features.whisper_mel import SAMPLE_RATE
from phonerec.io.audio import looks_like_audio
from phonerec.io.ledger import visible_files
from phonerec.runtime.command import run_tool
from phonerec.scoring.error_rate import Reference, count_errors, sum_errors

_LONGEST = 9.0  # seconds of an utterance, so that three are decoded as one chunk
_NOISE = 3e-4  # of full scale: 70 dB under it
_CONFIDENT = 0.8


@dataclass(frozen=True)
class Options:
    model: str = option("english", "as `phonerec recognize` takes it")
    every: int = option(1, "take every Nth utterance", least=1)
    noises: str = option("", "a folder of recordings without speech")


def _flagged(alignment: phonerec.Alignment) -> list[bool]:
    """For each word, whether a mismatch holds it."""
    return [
        any(one.start <= word.start and word.end <= one.end for one in alignment.mismatches if one.expected)
        for word in alignment.words
    ]


def wrong_word_rows(model: phonerec.Model, texts: Texts) -> Iterator[str]:
    """In each utterance, one word is replaced by another that is drawn from all the text."""
    rng, running = np.random.default_rng(0), [word for words in texts.values() for word in words]
    found, alarms = [], 0
    for audio, words in texts.items():
        true = model.align(audio, words, phones=False)
        alarms += max(sum(_flagged(true)), len(true.mismatches))
        index = int(rng.integers(len(words)))
        while (other := running[rng.integers(len(running))]) == words[index]:
            pass
        changed = model.align(audio, [*words[:index], other, *words[index + 1 :]], phones=False)
        found.append(_flagged(changed)[index])
    yield f"| substituted words that are flagged, of {len(found)} | {100 * np.mean(found):.1f} % |"
    yield f"| false alarms in 200 words, of {len(running)} | {200 * alarms / len(running):.2f} |"


def quiet_rows(model: phonerec.Model, texts: Texts) -> Iterator[str]:
    """Each utterance between two others, with all three scaled by their peaks."""
    texts, lexicon = in_cmudict(texts)
    sounds = {audio: samples_of(audio) for audio in texts}
    files = [audio for audio, samples in sounds.items() if len(samples) < _LONGEST * SAMPLE_RATE]
    loud = [0.9 * sounds[audio] / np.abs(sounds[audio]).max() for audio in files]
    rng = np.random.default_rng(0)

    def numbered(phones: Sequence[str]) -> tuple[int, ...]:
        return tuple(model.phones.index(phone) + 1 for phone in phones)

    def error_rate(decibels: float, noise: float, has_neighbours: bool) -> float:
        errors = []
        for index, audio in enumerate(files):
            sides: list[Floats] = [
                loud[index - len(loud) // n][: None if has_neighbours else 0] for n in (2, 3)
            ]
            quiet = loud[index] * 10 ** (-decibels / 20)
            samples = np.concatenate([sides[0], quiet, sides[1]])
            phones = model.recognize(samples + rng.normal(0, noise, len(samples)), rate=SAMPLE_RATE).segments
            start, end = len(sides[0]) / SAMPLE_RATE, (len(sides[0]) + len(quiet)) / SAMPLE_RATE
            own = [one.label for one in phones if start < (one.start + one.end) / 2 < end]
            reference = Reference([tuple(map(numbered, lexicon[word])) for word in texts[audio]])
            errors.append(count_errors(reference.align(int32(numbered(own)))))
        return sum_errors(errors).percent

    for decibels, noise in (15, 0.0), (30, 0.0), (30, _NOISE):
        alone, between = (error_rate(decibels, noise, has_neighbours) for has_neighbours in (False, True))
        title = f"{decibels} dB under its neighbours" + (", all in the same noise" if noise else "")
        yield f"| PER {title}; alone; ratio | {between:.1f}; {alone:.1f}; {between / alone:.2f} |"


def noise_rows(model: phonerec.Model, folder: Path) -> Iterator[str]:
    results = [model.recognize(file) for file in visible_files(folder) if looks_like_audio(file)]
    confidences = np.array([phone.confidence for result in results for phone in result.segments])
    minutes = sum(result.duration for result in results) / 60
    counts = f"{len(confidences)}; {(confidences > _CONFIDENT).sum()}"
    yield f"| phones in {minutes:.0f} minutes of noises; with a confidence over {_CONFIDENT} | {counts} |"


def main(speech: Path, options: Options) -> None:
    model, texts = phonerec.load(options.model), transcripts(speech, options.every)
    print("| measure | value |\n|---|---|")
    print(*wrong_word_rows(model, texts), *quiet_rows(model, texts), sep="\n")
    if options.noises:
        print(*noise_rows(model, Path(options.noises)), sep="\n")


if __name__ == "__main__":
    run_tool(main)
