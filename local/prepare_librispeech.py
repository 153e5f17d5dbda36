#!/usr/bin/env python3
"""LibriSpeech (Panayotov, Chen, Povey and Khudanpur, 2015): English audiobooks, CC BY 4.0."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from phonerec.corpus import (
    Archive,
    Corpus,
    Download,
    UnknownWordOptions,
    Utterance,
    at,
    english_lexicon,
    option,
    prepare,
    read_table,
    with_unknown_words,
)


class Part(NamedTuple):
    resource: int  # its number at OpenSLR
    utterances: int
    md5: str


PARTS = {
    "train-clean-5": Part(31, 1519, "5df7d4e78065366204ca6845bb08f490"),
    "train-clean-100": Part(12, 28539, "2a93770f6d5c6c964bc36631d331a522"),
    "train-clean-360": Part(12, 104014, "c0e676e450a7ff2f54aeade5171606fa"),
    "train-other-500": Part(12, 148688, "d1a0fd59409feb2c614ce4d30c387708"),
    "dev-clean": Part(12, 2703, "42e2234ba48799c1f50f24a7926300a1"),
    "test-clean": Part(12, 2620, "32fa31d27d2e1cad72775fee3f4849a9"),
}
TRAINABLE = tuple(part for part in PARTS if part != "test-clean")


@dataclass(frozen=True)
class LibriSpeechOptions(UnknownWordOptions):
    train: tuple[str, ...] = option(
        ("train-clean-5",), "the parts to train on; dev-clean is its speakers outside dev", choices=TRAINABLE
    )


def url(part: str) -> str:
    return f"https://www.openslr.org/resources/{PARTS[part].resource}/{part}.tar.gz"


def download(options: LibriSpeechOptions) -> Path:
    """Only the parts that are needed, each into a folder of its own."""
    parts = list(dict.fromkeys([*options.train, "dev-clean", "test-clean"]))
    by_hand = f"To get it by hand, unpack these into one folder DIR: {' '.join(map(url, parts))}."
    then = "Then run: ./run.sh --corpus librispeech --corpus-dir DIR"
    for part in parts:
        sources, files = [Archive(url(part), PARTS[part].md5)], {"*.flac": PARTS[part].utterances}
        folder = Download(sources, files, by_hand, then).into_cache(f"librispeech/{part}")
    return folder.parent


def read_part(root: Path, part: str) -> list[Utterance]:
    """Its utterances, sorted. The part's folder may lie at the top of `root`, or up to three levels down."""
    patterns = [f"{'*/' * depth}{part}/*/*/*.trans.txt" for depth in range(4)]
    transcripts = next(filter(None, (sorted(root.glob(pattern)) for pattern in patterns)), None)
    if not transcripts:
        raise at(root, None, f"holds no {part}. Unpack {url(part)} there.")
    utterances = [
        Utterance(key, key.partition("-")[0], path.with_name(f"{key}.flac"), text.split())
        for path in transcripts
        for key, text in read_table(path).items()
    ]
    return sorted(utterances, key=lambda utterance: utterance.id)


def split_dev_clean(root: Path) -> tuple[list[Utterance], list[Utterance]]:
    """The utterances of every fourth speaker, and those of the others."""
    utterances = read_part(root, "dev-clean")
    speakers = {utterance.speaker for utterance in utterances}
    held_out = sorted(speakers, key=lambda name: (len(name), name))[::4]  # as numbers: the shorter first
    return (
        [utterance for utterance in utterances if utterance.speaker in held_out],
        [utterance for utterance in utterances if utterance.speaker not in held_out],
    )


def read(root: Path, options: LibriSpeechOptions) -> Corpus:
    held_out, other_speakers = split_dev_clean(root)
    train: dict[str, Utterance] = {}
    for part in options.train:  # train-clean-5 is a part of train-clean-100
        train |= {u.id: u for u in (other_speakers if part == "dev-clean" else read_part(root, part))}
    sets = list(train.values()), held_out[::2], read_part(root, "test-clean")[::5]
    words = {word for utterances in sets for utterance in utterances for word in utterance.text}
    description = f"librispeech: English audiobooks, trained on {', '.join(options.train)}"
    return with_unknown_words(Corpus(description, *sets, english_lexicon(words)), options, is_cmudict=True)


if __name__ == "__main__":
    prepare(read, download)
