#!/usr/bin/env python3
"""Russian sentences of the Festival voice msu_ru_nsh (BSD-like licence). Phones only, by its own aligner."""

import re
from dataclasses import dataclass
from pathlib import Path

from phonerec.corpus import (
    Corpus,
    DebianPackages,
    Download,
    PhoneTimeOptions,
    Utterance,
    at,
    find,
    option,
    prepare,
    read_lines,
)

DOWNLOAD = Download(
    [DebianPackages(["festvox-ru"])],
    {"wav/*.wav": 620, "lab/*.lab": 620},
    "To get it by hand, download the Debian package festvox-ru, and unpack it into a folder DIR "
    "(dpkg-deb -x, or ar x and then tar xf data.tar.xz).",
)


@dataclass(frozen=True)
class FestvoxOptions(PhoneTimeOptions):
    phone_times: bool = option(False, "keep the phone boundaries of the voice's own aligner in alignments")
    train_utterances: int = option(496, "train on only the first so many; six take a minute", least=1)


DEFAULTS = FestvoxOptions()


def read_utterance(labels: Path, audio: Path) -> Utterance:
    """From a Festival label file, in which each phone starts where the last one ends."""
    times: list[tuple[float, float, str]] = []
    for number, line in read_lines(labels):
        if line != "#":
            if not (row := re.fullmatch(r"(\d+\.?\d*)\s+\S+\s+(\S+)", line)):
                raise at(labels, number, "expected 'end-time colour phone'. Get the corpus again.")
            times.append((times[-1][1] if times else 0.0, float(row[1]), row[2]))
    phones = [phone for _, _, phone in times]
    return Utterance(labels.stem, "nsh", audio, phones, phones, phone_times=times)


def read(root: Path, options: FestvoxOptions = DEFAULTS) -> Corpus:
    voice = find(root, "lab/ru_*.lab", "festvox-ru").parent.parent
    labels = sorted(voice.glob("lab/*.lab"))
    utterances = [read_utterance(path, voice / "wav" / f"{path.stem}.wav") for path in labels]
    first_dev, first_test = len(utterances) * 8 // 10, len(utterances) * 9 // 10
    return Corpus(
        "festvox_ru: Russian read sentences, one speaker",
        train=utterances[: min(first_dev, options.train_utterances)],
        dev=utterances[first_dev:first_test],
        test=utterances[first_test:],
        lexicon={phone: [(phone,)] for utterance in utterances for phone in utterance.text},
        silence="pau",
    )


if __name__ == "__main__":
    prepare(read, DOWNLOAD)
