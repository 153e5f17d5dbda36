"""Two small English corpora that only `english` learns from: one reader's sentences, and isolated digits."""

import re
from pathlib import Path

from phonerec.corpus import Archive, Download, Utterance, at, read_lines

_DIGITS = "ZERO ONE TWO THREE FOUR FIVE SIX SEVEN EIGHT NINE"
_TAKES = 20  # of each speaker's 50 for each digit, so that ten words do not outweigh all others


def _from_github(name: str, commit: str, files: dict[str, int], digest: str) -> Download:
    url = f"https://github.com/{name}/archive/{commit}.tar.gz"
    return Download([Archive(url)], files, f"To get it by hand, unpack {url}.", digest=digest)


DOWNLOADS = {
    "cathy": _from_github(
        "rhasspy/dataset-voice-cathy",
        "c51cb971036a127359b43c621f26ca5081eab13e",
        {"arctic_*.wav": 1620, "arctic_*.txt": 1620},
        "a23541723820dcf9d116d82268475f6ffe3398100b5901b802af17220471e869",
    ),
    "digits": _from_github(
        "Jakobovski/free-spoken-digit-dataset",
        "26eb9aaf76e81b692f806f9140c2d2777410d7a1",
        {"*.wav": 3000},
        "3ee995d6778c7ff34ae05297eb4f0002f5097dec693dcf8735ec30e8d8146944",
    ),
}


def _recordings(root: Path, pattern: str) -> list[Path]:
    if not (files := sorted(root.rglob(pattern))):
        raise at(root, None, f"holds no files like {pattern}. {DOWNLOADS[root.name].by_hand}")
    return files


def read_cathy(root: Path) -> list[Utterance]:
    """The last take of each of the CMU Arctic sentences that has no number in it."""
    takes = {audio.stem.rpartition("_")[0]: audio for audio in _recordings(root, "arctic_*.wav")}
    utterances = []
    for name, audio in takes.items():
        text = " ".join(line for _, line in read_lines(audio.with_suffix(".txt"))).upper()
        if not re.search(r"\d", text):
            utterances.append(Utterance(name, "cathy", audio, re.findall(r"[A-Z]+(?:'[A-Z]+)*", text)))
    return utterances


def read_digits(root: Path) -> list[Utterance]:
    """The Free Spoken Digit Dataset, whose files are named DIGIT_SPEAKER_TAKE."""
    utterances = []
    for audio in _recordings(root, "[0-9]_*_*.wav"):
        digit, speaker, take = audio.stem.split("_")
        if int(take) < _TAKES:
            word = _DIGITS.split()[int(digit)]
            utterances.append(Utterance(f"{speaker}-{digit}-{take}", speaker, audio, [word]))
    return utterances
