#!/usr/bin/env python3
"""Russian sentences of the Festival voice msu_ru_nsh (BSD-like licence). Phones only, by its own aligner."""

from dataclasses import dataclass
from pathlib import Path

from phonerec.corpus import Corpus, DebianPackages, Download, Utterance, at, find, option, prepare, read_lines

DOWNLOAD = Download(
    [DebianPackages(["festvox-ru"])],
    {"wav/*.wav": 620, "lab/*.lab": 620},
    "To get it by hand, download the Debian package festvox-ru, and unpack it into a folder DIR "
    "(dpkg-deb -x, or ar x and then tar xf data.tar.xz).",
)


@dataclass(frozen=True)
class FestvoxOptions:
    train_utterances: int = option(496, "train on only the first so many; six take a minute", least=1)


DEFAULTS = FestvoxOptions()


def read_phones(path: Path) -> list[str]:
    """The phones of a Festival label file, without their times."""
    phones = []
    for number, line in read_lines(path):
        if line != "#":
            if len(line.split()) != 3:
                raise at(path, number, "expected 'end-time colour phone'. Get the corpus again.")
            phones.append(line.split()[2])
    return phones


def read(root: Path, options: FestvoxOptions = DEFAULTS) -> Corpus:
    voice = find(root, "lab/ru_*.lab", "festvox-ru").parent.parent
    labels = {path.stem: read_phones(path) for path in sorted(voice.glob("lab/*.lab"))}
    utterances = [
        Utterance(key, "nsh", voice / "wav" / f"{key}.wav", phones, phones) for key, phones in labels.items()
    ]
    first_dev, first_test = len(utterances) * 8 // 10, len(utterances) * 9 // 10
    return Corpus(
        "festvox_ru: Russian read sentences, one speaker",
        train=utterances[: min(first_dev, options.train_utterances)],
        dev=utterances[first_dev:first_test],
        test=utterances[first_test:],
        lexicon={phone: [(phone,)] for phones in labels.values() for phone in phones},
        silence="pau",
    )


if __name__ == "__main__":
    prepare(read, DOWNLOAD)
