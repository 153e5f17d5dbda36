#!/usr/bin/env python3
"""Time and peak memory of each step of stages 0 to 6, 13 and 15, on a corpus and on a tenth of it.

All of LibriSpeech's parts below <librispeech> are trained on, whatever their names, and the schedules are
short. So the error rates mean nothing. Run it on a quiet machine, after `. ./path.sh` and a first run.sh.
"""

import re
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from measure import ROOT, Cost, measure_command

from phonerec.base.machine import usable_cores
from phonerec.io.atomic import write_lines
from phonerec.io.data_dir import DataDir
from phonerec.io.tables import read_table
from phonerec.runtime.command import run_tool

STAGES = (0, 6), (13, 13), (15, 15)
SHORT_SCHEDULES = {
    "train_mono": "--iterations=6 --baum-welch-iterations=1",
    "train_stc": "--rounds=1 --lower-epochs=1 --merger-epochs=1",
    "train_detectors": "--gaussians=2 --iterations=1",
    "train_merger": "--epochs=1",
    "train_tri": "--rounds=1 --iterations=3",
    "train_sat": "--rounds=1 --iterations=3 --mllt-iterations=1",
    "train_tdnn": "--epochs=1 --speeds=1",
    "make_encoder_features": "--copies=0",
    "train_pretrained": "--epochs=1 --least-updates=1",
}
HELD_OUT = 20  # utterances for each of dev and test, which are the same at both sizes
LEAST_SECONDS = 10  # on the whole corpus, of a step that gets a row


class Transcribed(NamedTuple):
    audio: Path
    text: str


class Run(NamedTuple):
    hours: float
    gigabytes: float  # of the work folder
    steps: dict[str, Cost]


def write_part(folder: Path, utterances: Sequence[Transcribed]) -> None:
    """As LibriSpeech has it, with links to the audio."""
    write_lines(folder / "0/0/0.trans.txt", (f"{audio.stem} {text}" for audio, text in utterances))
    for audio, _ in utterances:
        (folder / "0/0" / audio.name).symlink_to(audio.absolute())


def step_costs(work: Path) -> dict[str, Cost]:
    """From the logs, in the order of the run."""
    costs = {}
    for path in sorted(work.rglob("log/*.log"), key=lambda path: path.stat().st_mtime):
        if end := re.search(r"# peak memory (\d+) MB\n# ended .* after (\S+) s", path.read_text()):
            costs[f"`{path.stem}`, {path.parent.parent.name}"] = Cost(float(end[2]), float(end[1]))
    return costs


def run_recipe(train: Sequence[Transcribed], held_out: Sequence[Transcribed]) -> Run:
    with tempfile.TemporaryDirectory() as name:
        corpus, conf, work = (Path(name, part) for part in ("corpus", "conf", "work"))
        write_part(corpus / "train-clean-5", train)
        write_part(corpus / "dev-clean", held_out[:HELD_OUT])
        write_part(corpus / "test-clean", held_out[HELD_OUT:])
        for step, options in SHORT_SCHEDULES.items():
            write_lines(conf / f"{step}.conf", options.split())
        flags = "--corpus=librispeech", f"--corpus-dir={corpus}", f"--conf-dir={conf}", f"--work-dir={work}"
        for first, last in STAGES:
            stages = f"--stage={first}", f"--stop-stage={last}"
            measure_command([ROOT / "run.sh", *flags, *stages, f"--nj={usable_cores()}"])
        hours = sum(DataDir(work / "data/train").num_frames() or []) / 360_000
        size = sum(path.stat().st_size for path in work.rglob("*") if path.is_file())
        return Run(hours, size / 1e9, step_costs(work))


def main(librispeech: Path) -> None:
    utterances = [
        Transcribed(audio, text)
        for path in sorted(librispeech.rglob("*.trans.txt"))
        for key, text in read_table(path).items()
        if (audio := path.with_name(f"{key}.flac")).exists()
    ]
    held_out = utterances[:HELD_OUT] + utterances[-HELD_OUT:]
    speakers = {audio.stem.partition("-")[0] for audio, _ in held_out}
    train = [utterance for utterance in utterances if utterance.audio.stem.partition("-")[0] not in speakers]
    small, large = run_recipe(train[::10], held_out), run_recipe(train, held_out)

    sizes = f"{small.hours:.1f} h | {large.hours:.1f} h | ratio"
    print(f"| step | seconds, {sizes} | peak MB, {sizes} |\n|{'---|' * 7}")
    for step, (seconds, memory) in small.steps.items():
        more_seconds, more_memory = large.steps[step]
        if more_seconds >= LEAST_SECONDS or more_memory > 1.5 * memory:
            times = f"{seconds:.1f} | {more_seconds:.1f} | {more_seconds / max(seconds, 0.1):.1f}"
            print(f"| {step} | {times} | {memory:.0f} | {more_memory:.0f} | {more_memory / memory:.2f} |")
    print(f"\nThe work folders take {small.gigabytes:.1f} and {large.gigabytes:.1f} GB.")


if __name__ == "__main__":
    run_tool(main)
