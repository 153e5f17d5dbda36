#!/usr/bin/env python3
"""Time and peak memory of the `phonerec` commands on three seconds and on an hour, each beside a peer.

<work> is a work folder after stage 13. The hour is one of its sets, end to end and over again. Run it on a
quiet machine, after `. ./path.sh`.
"""

import json
import sys
import tempfile
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path

import numpy as np
import soundfile
from measure import measure_command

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


def write_long(path: Path, data: DataDir, minutes: float) -> list[tuple[str, float]]:
    """Each utterance with the time of its end."""
    reader, ends, size = AudioReader(), list[tuple[str, float]](), 0
    with soundfile.SoundFile(path, "w", RATE, 1) as sound:
        for key in cycle(data.ids):
            sound.write(
                samples := reader.resampled(data.spans[key], RATE).clip(-32768, 32767).astype(np.int16)
            )
            ends.append((key, (size := size + len(samples)) / RATE))
            if size >= 60 * minutes * RATE:
                break
    return ends


def transcript(data: DataDir, key: str, lang: Lang) -> str:
    if data.phone_text is None:
        return data.text[key]
    return " ".join(
        " ".join(lang.phones.names[phone] for phone in place[0]) + " |" for place in lang.spoken(data, key)
    )


def phone_error(
    result: Path, ends: list[tuple[str, float]], spoken: dict[str, list[PronunciationVariants]], lang: Lang
) -> float:
    segments = json.loads(result.read_text())["segments"]
    owner = np.searchsorted([end for _, end in ends], [(own["start"] + own["end"]) / 2 for own in segments])
    phones = int32([lang.phone_ids[own["label"]] for own in segments])
    references = (Reference(spoken[key], lang.scored_as) for key, _ in ends)
    return sum_errors(
        count_errors(own.align(phones[owner == index])) for index, own in enumerate(references)
    ).percent


def placed_words(
    result: Path, ends: list[tuple[str, float]], spoken: dict[str, list[PronunciationVariants]]
) -> str:
    found, times = json.loads(result.read_text()), np.array([0, *(end for _, end in ends)])
    owner = np.repeat(np.arange(len(ends)), [len(spoken[key]) for key, _ in ends])
    middles = np.array([(own["start"] + own["end"]) / 2 for own in found["words"]])
    share = ((times[owner] <= middles) & (middles <= times[owner + 1])).mean()
    return f"{100 * share:.2f} % of words in their utterance; {len(found['mismatches'])} flags"


def main(work: Path, options: Options) -> None:
    data, lang = DataDir(work / "data" / options.set), Lang(work / "data/lang")
    spoken = {key: lang.spoken(data, key) for key in data.ids}
    print("| command | seconds | ratio to the peer | peak MB | ratio | result |\n" + f"|{'---|' * 6}")
    with tempfile.TemporaryDirectory(dir=work) as name:
        long, short, text, out = (Path(name, file) for file in ("long.wav", "short.wav", "long.txt", "out"))
        ends = write_long(long, data, options.minutes)
        write_wav(short, soundfile.read(long, 3 * RATE, dtype="int16")[0], RATE)
        text.write_text("".join(f"{transcript(data, key, lang)}\n" for key, _ in ends))

        def row(title: str, cost: tuple[float, float], peer: tuple[float, float], result: str = "") -> None:
            (seconds, megabytes), (slower, larger) = cost, np.divide(cost, peer)
            print(f"| {title} | {seconds:.2f} | {slower:.1f} | {megabytes:.0f} | {larger:.1f} | {result} |")

        def best_of_five(*words: str | Path) -> tuple[float, float]:
            return min(measure_command(words, out) for _ in range(5))

        start = best_of_five(sys.executable, "-c", "import numba")
        row("peer: importing numba", start, start)
        row("`--help`", best_of_five(*PHONEREC, "--help"), start)
        row("`recognize`, 3 s", best_of_five(*PHONEREC, "recognize", work, short), start)
        peer = measure_command([*PHONEREC, "diarize", long], out)
        row(f"peer: `diarize`, {options.minutes:g} min", peer, peer)
        cost = measure_command([*PHONEREC, "recognize", "--format=json", work, long], out)
        row("`recognize`", cost, peer, f"PER {phone_error(out, ends, spoken, lang):.2f}")
        cost = measure_command([*PHONEREC, "align", "--format=json", work, long, text], out)
        row("`align`", cost, peer, placed_words(out, ends, spoken))
        row("`detect`", measure_command([*PHONEREC, "detect", work, long], out), peer)


if __name__ == "__main__":
    run_tool(main)
