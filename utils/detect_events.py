#!/usr/bin/env python3
"""Run a <detector> of stage 8 on <audio> files, and print its events as CTM: FILE 1 START DURATION NAME.

exp/det_ml/final.npz holds the baseline detector of every class; --detectors chooses among them.
"""

from dataclasses import dataclass
from pathlib import Path

from phonerec.base.option import option
from phonerec.detectors.filterbank_detector import FilterbankDetector
from phonerec.features.mel import FRAME_SHIFT
from phonerec.io.audio import AudioReader, Span
from phonerec.io.ctm import ctm_line
from phonerec.lang.classes import ALL, named_classes
from phonerec.runtime.command import run_tool


@dataclass(frozen=True)
class Options:
    detectors: tuple[str, ...] = option((ALL,), "names, phones, features or all, of those in the file")


def main(detector: Path, audio: list[Path], options: Options) -> None:
    model = FilterbankDetector.load(detector)
    classes = named_classes(model.classes, options.detectors)
    reader = AudioReader()
    for path in audio:
        key = "_".join(path.stem.split())
        segments = model.decode(reader.resampled(Span(path), model.filterbank.rate))
        for phone, start, end in zip(*segments, strict=True):
            for phone_class in classes:
                if phone_class.members[phone]:
                    print(ctm_line(key, start * FRAME_SHIFT, end * FRAME_SHIFT, phone_class.name))


if __name__ == "__main__":
    run_tool(main)
