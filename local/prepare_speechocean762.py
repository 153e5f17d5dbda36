#!/usr/bin/env python3
"""speechocean762 (Zhang et al., Interspeech 2021): English read by Mandarin-speaking adults and children.

The references are the phones that should have been said, so every system's error rate is high.
"""

from pathlib import Path

from phonerec.corpus import (
    WORD_BREAK,
    Archive,
    Corpus,
    Download,
    Table,
    Utterance,
    find,
    prepare,
    read_lexicon,
    read_table,
    with_ratings,
    without_stress,
)

TARBALL = "https://www.openslr.org/resources/101/speechocean762.tar.gz"
REVISION = "613968e3b0b789fc33936fb5eba1973176ba7d11"
DOWNLOAD = Download(
    [Archive(TARBALL), Archive(f"https://github.com/jimbozhang/speechocean762/archive/{REVISION}.tar.gz")],
    {"resource/text-phone": 1, "train/wav.scp": 1, "test/wav.scp": 1, "WAVE/SPEAKER*": 250},
    f"To get it by hand, unpack {TARBALL} into a folder DIR.",
)


def lookup(table: Table, key: str) -> str:
    if key not in table:
        raise table.error(key, f"lacks '{key}'. Get the corpus again.")
    return table[key]


def read_set(folder: Path, word_phones: Table) -> list[Utterance]:
    """A data folder's utterances. `word_phones` has each word's canonical phones, under UTTERANCE.INDEX."""
    text, speakers = read_table(folder / "text"), read_table(folder / "utt2spk")
    utterances = []
    for key, audio in read_table(folder / "wav.scp", paths=True).items():
        words = lookup(text, key).split()
        pronunciations = [lookup(word_phones, f"{key}.{index}") for index in range(len(words))]
        labels = f" {WORD_BREAK} ".join(pronunciations).split()
        phones = without_stress([label.partition("_")[0] for label in labels])  # OW1_E becomes OW
        utterances.append(Utterance(key, lookup(speakers, key), folder.parent / audio, words, phones))
    return utterances


def read(root: Path) -> Corpus:
    resource = find(root, "text-phone", "speechocean762").parent
    word_phones = read_table(resource / "text-phone")
    training, testing = (read_set(resource.parent / name, word_phones) for name in ("train", "test"))
    dev_speakers = sorted({utterance.speaker for utterance in training})[9::10]
    test_speakers = sorted({utterance.speaker for utterance in testing})[4::5]
    stressed = read_lexicon(resource / "lexicon.txt")
    corpus = Corpus(
        "speechocean762: English read by Mandarin speakers, scored against what should have been said",
        train=[utterance for utterance in training if utterance.speaker not in dev_speakers],
        dev=[utterance for utterance in training if utterance.speaker in dev_speakers],
        test=[utterance for utterance in testing if utterance.speaker in test_speakers],
        lexicon={
            word: list(dict.fromkeys(map(without_stress, variants))) for word, variants in stressed.items()
        },
    )
    scores = resource / "scores.json"
    return with_ratings(corpus, scores) if scores.exists() else corpus  # some copies lack it


if __name__ == "__main__":
    prepare(read, DOWNLOAD)
