#!/usr/bin/env python3
"""ONNX Runtime beside CTranslate2 on an encoder: speed on a core, start-up, memory, and the error of 8 bits.

<speech> is a folder with audio files. CTranslate2 has a row only for the last layer of a Whisper, since it
gives no other. The error is the root mean square against single precision, in each dimension's deviations.
"""

import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from measure import measure_command

from phonerec.base.arrays import Floats
from phonerec.base.option import option
from phonerec.encoders.conversion import Form, convert
from phonerec.encoders.files import open_encoder
from phonerec.encoders.hub import hub_checkpoint
from phonerec.encoders.identity import DEFAULT, Identity
from phonerec.features.whisper_mel import SAMPLE_RATE
from phonerec.io.audio import AudioReader, Span, looks_like_audio
from phonerec.io.ledger import visible_files
from phonerec.runtime.command import run_tool

# A whole process, which encodes so many seconds.
_ONCE = """
import sys, pathlib, numpy
from phonerec.encoders.files import open_encoder
open_encoder(pathlib.Path(sys.argv[1])).vectors(numpy.ones(16000 * int(sys.argv[2]), "f"))
"""


@dataclass(frozen=True)
class Options:
    encoder: str = option(DEFAULT.name, "its name at Hugging Face")
    layers: tuple[int, ...] = option((), "counted from 1; else the last", least=1)
    files: int = option(30, "so many, evenly spread over the folder", least=1)


def conversions(options: Options, scratch: Path) -> Iterator[tuple[Form, Path]]:
    checkpoint = hub_checkpoint(options.encoder, "main", options.layers)
    config = checkpoint.config
    identity = Identity(checkpoint.checksum, config.chosen(options.layers))
    for form in dict.fromkeys([Form.SINGLE, Form.QUANTISED, Form.best(config, identity.layers, on_gpu=True)]):
        (scratch / form.name).mkdir()
        convert(checkpoint, identity, form, scratch / form.name)
        yield form, scratch / form.name


def in_turns(folders: list[Path], audio: list[Floats]) -> list[tuple[float, Floats]]:
    """Each encoder's speed in times real time, and its vectors."""
    encoders = list(map(open_encoder, folders))
    seconds, vectors = np.zeros(len(encoders)), [list[Floats]() for _ in encoders]
    for encoder in encoders:
        encoder.vectors(audio[0])
    for samples in audio:
        for index, encoder in enumerate(encoders):
            began = time.process_time()
            vectors[index].append(encoder.vectors(samples))
            seconds[index] += time.process_time() - began
    return list(zip(sum(map(len, audio)) / SAMPLE_RATE / seconds, map(np.vstack, vectors), strict=True))


def main(speech: Path, options: Options) -> None:
    files = list(filter(looks_like_audio, visible_files(speech)))
    files = files[:: max(len(files) // options.files, 1)][: options.files]
    audio = [AudioReader().resampled(Span(file), SAMPLE_RATE) for file in files]
    print("| runtime | times real time | on 1 s | error | a process for 1 s, in s | peak MB for 16 s |")
    print("|---" * 6 + "|")
    with tempfile.TemporaryDirectory() as scratch:
        folders = dict(conversions(options, Path(scratch)))
        whole = dict(zip(folders, in_turns([*folders.values()], audio), strict=True))
        short = in_turns([*folders.values()], [samples[:SAMPLE_RATE] for samples in audio])
        exact = whole[Form.SINGLE][1]
        for (form, (speed, vectors)), (short_speed, _) in zip(whole.items(), short, strict=True):
            once = [sys.executable, "-c", _ONCE, str(folders[form])]
            start = min(measure_command([*once, "1"], wall=False).seconds for _ in range(5))
            error = np.sqrt(np.mean(np.square((vectors - exact) / exact.std(axis=0))))
            figures = f"{speed:.0f} | {short_speed:.0f} | {error:.3f} | {start:.2f}"
            print(f"| {form.value} | {figures} | {measure_command([*once, '16']).megabytes:.0f} |")


if __name__ == "__main__":
    run_tool(main)
