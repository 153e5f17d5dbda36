#!/usr/bin/env python3
"""A model's phone errors on strangers' English: clean, in noise, on the telephone, and beside hama.

<speech> is a part of LibriSpeech, or a Common Voice folder with clips/ and validated.tsv. Only utterances
whose words are all in cmudict count.
"""

import re
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from measure import measure_command

from phonerec.base.arrays import Floats, int32
from phonerec.base.errors import at
from phonerec.base.option import option
from phonerec.features.whisper_mel import SAMPLE_RATE
from phonerec.io.audio import AudioReader, Span, write_wav
from phonerec.io.tables import read_table
from phonerec.io.text import read_lines
from phonerec.lang.lexicon import Lexicon, english_lexicon
from phonerec.runtime.command import run_tool
from phonerec.scoring.error_rate import Reference, count_errors, sum_errors
from phonerec.scoring.significance import bootstrap_interval
from phonerec.training.conditions import coloured_noise, through_telephone, with_noise

Texts = dict[Path, list[str]]
_SNR = 10  # decibels
_TALKERS = 6  # in babble


@dataclass(frozen=True)
class Options:
    model: str = option("english", "as `phonerec recognize` takes it")
    every: int = option(1, "take every Nth utterance", least=1)
    conditions: tuple[str, ...] = option(
        ("clean",), "noise is white to brown", choices=("clean", "noise", "babble", "telephone")
    )
    peer: bool = option(False, "run hama too, and both on one core")


def transcripts(folder: Path, every: int) -> Texts:
    """The words of each `every`th audio file."""
    if (folder / "validated.tsv").exists():
        rows = [line.split("\t") for _, line in read_lines(folder / "validated.tsv")][1:]
        texts = {folder / "clips" / row[1]: row[2].replace("\u2019", "'") for row in rows}
    else:
        tables = sorted(folder.rglob("*.trans.txt"))
        texts = {
            path.with_name(f"{key}.flac"): text for path in tables for key, text in read_table(path).items()
        }
    if not texts:
        raise at(folder, None, "holds no validated.tsv and no .trans.txt. Check the path.")
    files = sorted(texts, key=lambda path: path.stem)[::every]
    return {audio: re.findall(r"\w+(?:'\w+)*", texts[audio]) for audio in files}


def in_cmudict(texts: Texts) -> tuple[Texts, Lexicon]:
    """The texts whose words are all in cmudict, and a lexicon for them."""
    lexicon = english_lexicon({word for words in texts.values() for word in words})
    return {audio: words for audio, words in texts.items() if words and lexicon.keys() >= set(words)}, lexicon


def samples_of(audio: Path) -> Floats:
    return AudioReader().resampled(Span(audio), SAMPLE_RATE)


def degraded(files: list[Path], condition: str, folder: Path) -> list[Path]:
    rng = np.random.default_rng(0)

    def babble(count: int, rng: np.random.Generator) -> Floats:
        talkers = (samples_of(files[index]) for index in rng.integers(len(files), size=_TALKERS))
        return np.sum([np.resize(np.roll(x, rng.integers(len(x))), count) / x.std() for x in talkers], axis=0)

    noises: dict[str, Callable[[int, np.random.Generator], Floats]] = {
        "noise": coloured_noise,
        "babble": babble,
    }
    for file in files:
        samples = samples_of(file)
        if condition == "telephone":
            samples = through_telephone(samples)
        else:
            samples = with_noise(
                samples, noises[condition](len(samples), rng), _SNR, float(np.mean(samples**2))
            )
        write_wav(folder / f"{file.stem}.wav", samples * 20000 / np.abs(samples).max(), SAMPLE_RATE)
    return [folder / f"{file.stem}.wav" for file in files]


def main(speech: Path, options: Options) -> None:
    texts = transcripts(speech, options.every)
    known, lexicon = in_cmudict(texts)
    files = list(known)
    ids: dict[str, int] = {}

    def numbered(phones: list[str] | tuple[str, ...]) -> tuple[int, ...]:
        return tuple(ids.setdefault(phone, len(ids) + 1) for phone in phones)

    references = [Reference([tuple(map(numbered, lexicon[word])) for word in texts[file]]) for file in files]
    seconds = sum(AudioReader().info(file).seconds for file in files)
    print(f"{len(files)} of {len(texts)} utterances, {seconds / 60:.1f} minutes\n")
    print("| recogniser | condition | PER | 95 % interval | times real time, by processor time | peak MB |")
    print("|---" * 6 + "|")
    commands = {options.model: [sys.executable, "-m", "phonerec", "recognize", options.model]}
    if options.peer:
        commands[options.model].append("--nj=1")
        if find_spec("hama"):
            commands["hama"] = [sys.executable, str(Path(__file__).with_name("peer_hama.py"))]
    with tempfile.TemporaryDirectory() as scratch:
        for condition in options.conditions:
            audio = files if condition == "clean" else degraded(files, condition, Path(scratch))
            for name, command in commands.items():
                printed = Path(scratch, "printed")
                cost = measure_command([*command, *audio], printed, wall=False)
                hypotheses = (int32(numbered(line.split()[1:])) for line in printed.read_text().splitlines())
                errors = [count_errors(r.align(h)) for r, h in zip(references, hypotheses, strict=True)]
                interval = "{:.2f} to {:.2f}".format(*bootstrap_interval(errors))
                figures = f"{sum_errors(errors).percent:.2f} | {interval} | {seconds / cost.seconds:.0f}"
                print(f"| {name} | {condition} | {figures} | {cost.megabytes:.0f} |", flush=True)


if __name__ == "__main__":
    run_tool(main)
