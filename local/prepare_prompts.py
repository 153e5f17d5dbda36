#!/usr/bin/env python3
"""Asterisk's English telephone prompts, spoken by Allison Smith (CC-BY-SA-3.0)."""

import re
from pathlib import Path

from phonerec.corpus import (
    Archive,
    Corpus,
    DebianPackages,
    Download,
    Utterance,
    english_lexicon,
    find,
    log,
    prepare,
    read_lines,
)

TARBALL = (
    "https://downloads.asterisk.org/pub/telephony/sounds/releases/asterisk-core-sounds-en-wav-1.6.1.tar.gz"
)
DOWNLOAD = Download(
    [DebianPackages(["asterisk-core-sounds-en-wav", "asterisk-core-sounds-en"]), Archive(TARBALL)],
    {"*.wav": 568, "core-sounds-en.txt*": 1},
    f"To get it by hand, unpack {TARBALL} into a folder DIR.",
)
KEY_NAMES = "zero one two three four five six seven eight nine star pound"
KEYS = dict(zip("0123456789*#", KEY_NAMES.split(), strict=True))


def spoken_words(text: str) -> list[str]:
    """A prompt's words in upper case; empty for a tone, or if a long number has several readings."""
    text = re.sub(r"\[.*?\]|\(.*?\)|<.*?>", " ", text.lower())
    if re.search(r"\d[.,]?\d", text):
        return []
    return [KEYS.get(word, word).upper() for word in re.findall(r"[a-z]+(?:'[a-z]+)?|[\d*#]", text)]


def read(root: Path) -> Corpus:
    transcripts = find(root, "core-sounds-en.txt*", "prompts")
    sounds = next(root.rglob("en_US_f_Allison"), transcripts.parent)
    prompts = {}
    for _, line in read_lines(transcripts):
        name, colon, text = line.partition(":")
        audio = sounds / f"{name}.wav"
        if colon and not name.startswith(";") and audio.is_file():
            key = name.replace("/", "_")
            prompts[key] = Utterance(key, "allison", audio, spoken_words(text))
    lexicon = english_lexicon({word for prompt in prompts.values() for word in prompt.text})
    usable = [
        prompt
        for _, prompt in sorted(prompts.items())
        if prompt.text and all(word in lexicon for word in prompt.text)
    ]
    left_out = sorted(prompts.keys() - {prompt.id for prompt in usable})
    log.info(
        f"{len(left_out)} prompts are left out: tones, silences, long numbers, and words that cmudict lacks"
    )
    log.debug(" ".join(left_out))
    return Corpus(
        "prompts: English telephone prompts, one speaker. Phrases repeat, so these figures flatter.",
        train=[prompt for index, prompt in enumerate(usable) if index % 10 not in (4, 9)],
        dev=usable[4::10],
        test=usable[9::10],
        lexicon=lexicon,
    )


if __name__ == "__main__":
    prepare(read, DOWNLOAD)
