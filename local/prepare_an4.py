#!/usr/bin/env python3
"""CMU's AN4: English letters, digits and commands (licence in its LICENSE file)."""

import re
from pathlib import Path

from phonerec.corpus import Archive, Corpus, Download, Utterance, at, find, prepare, read_lexicon, read_lines

# A mirror may have the pinned revision under the name HEAD. The digest holds for either.
REVISIONS = "b567d132f43304e70a2b2eca6077f22255311812", "HEAD"
DOWNLOAD = Download(
    [Archive(f"https://github.com/cmusphinx/an4/archive/{revision}.tar.gz") for revision in REVISIONS],
    {"*.wav": 1078, "an4.dic": 1, "an4_t*.fileids": 2, "an4_t*.transcription": 2},
    "To get it by hand: git clone https://github.com/cmusphinx/an4 DIR.",
    digest="91ac10b6cbf95224e7336beeb3c15bb18a9bd207380942c73b4f730b11e0c06d",
)


def read_set(etc: Path, name: str) -> list[Utterance]:
    """The utterances of AN4's train or test set, from the lists in its etc/ folder."""
    transcription, file_ids = etc / f"an4_{name}.transcription", etc / f"an4_{name}.fileids"
    texts = {}
    for number, line in read_lines(transcription):
        match = re.fullmatch(r"(.*)\((\S+)\)", line)
        if not match:
            raise at(transcription, number, "the line does not end in '(file name)'. Get the corpus again.")
        texts[match[2]] = [word for word in match[1].split() if word not in ("<s>", "</s>", "<sil>")]
    utterances = []
    for number, line in read_lines(file_ids):
        audio = etc.parent / "wav" / f"{line}.wav"
        if audio.stem not in texts:
            raise at(file_ids, number, f"{transcription.name} lacks '{audio.stem}'. Get the corpus again.")
        speaker = audio.parent.name
        utterances.append(Utterance(f"{speaker}-{audio.stem}", speaker, audio, texts[audio.stem]))
    return utterances


def read(root: Path) -> Corpus:
    dictionary = find(root, "an4.dic", "an4")
    training = read_set(dictionary.parent, "train")
    dev_speakers = sorted({utterance.speaker for utterance in training})[9::10]  # every tenth
    return Corpus(
        "an4: English letters, digits and commands",
        train=[utterance for utterance in training if utterance.speaker not in dev_speakers],
        dev=[utterance for utterance in training if utterance.speaker in dev_speakers],
        test=read_set(dictionary.parent, "test"),
        lexicon=read_lexicon(dictionary),
    )


if __name__ == "__main__":
    prepare(read, DOWNLOAD)
