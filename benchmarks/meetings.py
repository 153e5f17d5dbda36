#!/usr/bin/env python3
"""The diarization error rate of `phonerec diarize` on real recordings, without a model and with one.

<audio> is a folder with NAME.wav for each recording that the RTTM file <reference> names. As in NIST's
evaluations, a quarter of a second around each boundary, and overlapping speech, are not scored. The
scoring is that of pyannote.metrics, which the tests install.
"""

import sys
import tempfile
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from measure import measure_command
from pyannote.core import Annotation, Segment, Timeline
from pyannote.metrics.diarization import DiarizationErrorRate

from phonerec.base.option import option
from phonerec.io.audio import AudioReader
from phonerec.io.rttm import Turn, read_rttm
from phonerec.io.text import read_lines
from phonerec.runtime.command import run_tool

COLLAR = 0.5  # seconds, both sides together
_ERRORS = "missed detection", "false alarm", "confusion"


@dataclass(frozen=True)
class Options:
    model: str = option("english", "as `phonerec diarize` takes it")


def plain(name: str) -> str:
    """Without accents, which a file's name may have where the RTTM has none."""
    return unicodedata.normalize("NFD", name).encode("ascii", "ignore").decode()


def annotation(turns: list[Turn]) -> Annotation:
    result = Annotation()
    for number, (start, end, speaker) in enumerate(turns):
        result[Segment(start, end), number] = speaker
    return result


def main(audio: Path, reference: Path, options: Options) -> None:
    turns = read_rttm(reference, list(dict.fromkeys(line.split()[1] for _, line in read_lines(reference))))
    files = {plain(file.stem): file for file in audio.glob("*.wav") if plain(file.stem) in turns}
    print("| flags | DER | missed | false alarm | speaker error |\n" + "|---" * 5 + "|")
    for flags in "--model=none", f"--model={options.model}", f"--model={options.model} --speakers":
        metric = DiarizationErrorRate(collar=COLLAR, skip_overlap=True)
        for name, file in files.items():
            words = flags.split()
            if flags.endswith("--speakers"):  # the true number, so this row is an oracle's
                words.append(str(len({turn.speaker for turn in turns[name]})))
            with tempfile.TemporaryDirectory() as folder:
                measure_command(
                    [sys.executable, "-m", "phonerec", "diarize", file, *words], Path(folder, "rttm")
                )
                found = read_rttm(Path(folder, "rttm"), [unicodedata.normalize("NFC", file.stem)])
            whole = Segment(0, AudioReader().info(file).seconds)
            metric(annotation(turns[name]), annotation(next(iter(found.values()))), uem=Timeline([whole]))
        percents = [100 * metric[error] / metric["total"] for error in _ERRORS]
        figures = " | ".join(f"{value:.1f}" for value in (sum(percents), *percents))
        print(f"| {flags} | {figures} |")


if __name__ == "__main__":
    run_tool(main)
