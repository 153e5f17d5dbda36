#!/usr/bin/env python3
"""How often `phonerec diarize` counts the speakers of assembled conversations rightly, and its error rate.

<readers> are folders of LibriSpeech's speakers. The scoring is that of meetings.py.
"""

import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from assembled import conversations
from measure import measure_command
from meetings import COLLAR, annotation
from pyannote.core import Segment, Timeline
from pyannote.metrics.diarization import DiarizationErrorRate

from phonerec.base.option import option
from phonerec.features.whisper_mel import SAMPLE_RATE
from phonerec.io.audio import write_wav
from phonerec.io.rttm import read_rttm
from phonerec.runtime.command import run_tool


@dataclass(frozen=True)
class Options:
    model: str = option("english", "as `phonerec diarize` takes it")
    count: int = option(24, "of conversations", least=2)


def main(readers: list[Path], options: Options) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        truths, printed = {}, Path(scratch, "rttm")
        for number, (samples, turns, is_telephone) in enumerate(
            conversations(sorted(readers), options.count)
        ):
            write_wav(Path(scratch, f"{number}.wav"), samples, SAMPLE_RATE)
            truths[str(number)] = turns, is_telephone, len(samples) / SAMPLE_RATE
        measure_command(
            [sys.executable, "-m", "phonerec", "diarize", scratch, "--model", options.model], printed
        )
        found = read_rttm(printed, list(truths))
    print(
        "| channel | conversations | minutes | right count | too many | too few | DER |\n" + "|---" * 7 + "|"
    )
    for title, kinds in ("wide-band", [False]), ("telephone", [True]), ("both", [False, True]):
        metric, surplus, minutes = DiarizationErrorRate(collar=COLLAR, skip_overlap=True), [], 0.0
        for name, (turns, is_telephone, seconds) in truths.items():
            if is_telephone in kinds:
                true, ours = annotation(turns), annotation(found[name])
                metric(true, ours, uem=Timeline([Segment(0, seconds)]))
                surplus.append(len(ours.labels()) - len(true.labels()))
                minutes += seconds / 60
        counts = surplus.count(0), sum(one > 0 for one in surplus), sum(one < 0 for one in surplus)
        print(f"| {title}", len(surplus), f"{minutes:.0f}", *counts, f"{100 * abs(metric):.1f} |", sep=" | ")


if __name__ == "__main__":
    run_tool(main)
