#!/usr/bin/env python3
"""Time and peak memory of the `phonerec` commands on three seconds and on an hour, each beside a peer.

<work> is a work folder with a packed model. The hour is one of its sets, end to end and over again. Run it
on a quiet machine, after `. ./path.sh`.
"""

import json
import sys
import tempfile
from dataclasses import dataclass
from functools import partial
from itertools import cycle
from pathlib import Path

import numpy as np
import soundfile
from measure import best_in_turns, measure_command

from phonerec.base.arrays import int32
from phonerec.base.option import option
from phonerec.io.audio import AudioReader, write_wav
from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang, PronunciationVariants
from phonerec.runtime.command import run_tool
from phonerec.scoring.error_rate import Reference, count_errors, sum_errors

RATE = 16000
PHONEREC = sys.executable, "-m", "phonerec"


@dataclass(frozen=True)
class Options:
    set: str = option("test", "the data folder")
    minutes: float = option(60.0, "of the long recording", above=0)
    model: str = option("", "as the commands take it; by default, the work folder's best")
    turns: int = option(3, "times that each command runs on the long recording; its best counts", least=1)


def write_long(path: Path, data: DataDir, minutes: float) -> list[tuple[str, float]]:
    """Write the set's utterances end to end, over again. Returns each one's id and end time in seconds."""
    reader = AudioReader()
    ends = []
    size = 0
    with soundfile.SoundFile(path, "w", RATE, 1) as sound:
        for key in cycle(data.ids):
            samples = reader.resampled(data.spans[key], RATE).clip(-32768, 32767).astype(np.int16)
            sound.write(samples)
            size += len(samples)
            ends.append((key, size / RATE))
            if size >= 60 * minutes * RATE:
                break
    return ends


def transcript(data: DataDir, key: str, lang: Lang) -> str:
    """The utterance's words or, if the corpus has phones, those with a | after each word."""
    if data.phone_text is None:
        return data.text[key]
    words = []
    for variants in lang.spoken(data, key):
        words.append(" ".join(lang.phones.names[phone] for phone in variants[0]) + " |")
    return " ".join(words)


def phone_error(
    result: Path, ends: list[tuple[str, float]], spoken: dict[str, list[PronunciationVariants]], lang: Lang
) -> float:
    """The PER of `recognize`'s JSON. A phone belongs to the utterance that holds its middle."""
    segments = json.loads(result.read_text())["segments"]
    middles = [(segment["start"] + segment["end"]) / 2 for segment in segments]
    utterance_of = np.searchsorted([end for _, end in ends], middles)
    phones = int32([lang.phone_ids[segment["label"]] for segment in segments])
    errors = []
    for index, (key, _) in enumerate(ends):
        reference = Reference(spoken[key], lang.scored_as)
        errors.append(count_errors(reference.align(phones[utterance_of == index])))
    return sum_errors(errors).percent


def placed_words(
    result: Path, ends: list[tuple[str, float]], spoken: dict[str, list[PronunciationVariants]]
) -> str:
    """A note on `align`'s JSON: the share of words whose middle is in the right utterance, and the flags."""
    alignment = json.loads(result.read_text())
    times = np.array([0, *(end for _, end in ends)])
    utterance_of = np.repeat(np.arange(len(ends)), [len(spoken[key]) for key, _ in ends])
    middles = np.array([(word["start"] + word["end"]) / 2 for word in alignment["words"]])
    share = ((times[utterance_of] <= middles) & (middles <= times[utterance_of + 1])).mean()
    return f"{100 * share:.2f} % of words in their utterance; {len(alignment['mismatches'])} flags"


def main(work: Path, options: Options) -> None:
    data, lang = DataDir(work / "data" / options.set), Lang(work / "data/lang")
    spoken = {key: lang.spoken(data, key) for key in data.ids}
    model = options.model or work
    print("| command | seconds | ratio to the peer | peak MB | ratio | result |\n" + f"|{'---|' * 6}")
    with tempfile.TemporaryDirectory(dir=work) as name:
        long, short, text, out = (Path(name, file) for file in ("long.wav", "short.wav", "long.txt", "out"))
        ends = write_long(long, data, options.minutes)
        write_wav(short, soundfile.read(long, 3 * RATE, dtype="int16")[0], RATE)
        text.write_text("".join(f"{transcript(data, key, lang)}\n" for key, _ in ends))

        def row(title: str, cost: tuple[float, float], peer: tuple[float, float], result: str = "") -> None:
            seconds, megabytes = cost
            slower, larger = np.divide(cost, peer)
            print(f"| {title} | {seconds:.2f} | {slower:.1f} | {megabytes:.0f} | {larger:.1f} | {result} |")

        def best_of_five(*words: str | Path) -> tuple[float, float]:
            return min(measure_command(words, out) for _ in range(5))

        start = best_of_five(sys.executable, "-c", "import numba")
        row("peer: importing numba", start, start)
        row("`--help`", best_of_five(*PHONEREC, "--help"), start)
        row("`recognize`, 3 s", best_of_five(*PHONEREC, "recognize", model, short), start)

        commands: dict[str, list[str | Path]] = {
            "diarize": ["--model=none", long],
            "recognize": ["--format=json", model, long],
            "align": ["--format=json", model, long, text],
            "detect": [model, long],
        }
        runs = [
            partial(measure_command, [*PHONEREC, command, *arguments], Path(name, command))
            for command, arguments in commands.items()
        ]
        best = dict(zip(commands, best_in_turns(runs, options.turns), strict=True))
        peer = best["diarize"]
        row(f"peer: `diarize --model none`, {options.minutes:g} min", peer, peer)
        error_rate = phone_error(Path(name, "recognize"), ends, spoken, lang)
        row("`recognize`", best["recognize"], peer, f"PER {error_rate:.2f}")
        row("`align`", best["align"], peer, placed_words(Path(name, "align"), ends, spoken))
        row("`detect`", best["detect"], peer)


if __name__ == "__main__":
    run_tool(main)
