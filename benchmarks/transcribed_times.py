#!/usr/bin/env python3
"""The word boundaries of `transcribe` against those of the TIMIT sample in <timit>, for the right words."""

from dataclasses import dataclass
from difflib import SequenceMatcher
from pathlib import Path

import numpy as np
from labelled_speech import timit_sample

import phonerec
from phonerec.base.option import option
from phonerec.io.text import read_lines
from phonerec.runtime.command import run_tool


@dataclass(frozen=True)
class Options:
    model: str = option("english", "as `phonerec transcribe` takes it")
    set: str = option("dev", "of the sample's speakers", choices=("dev", "test"))


def main(timit: Path, options: Options) -> None:
    model, errors, count = phonerec.load(options.model), list[float](), 0
    for item in timit_sample(timit, options.set):
        true = [line.split() for _, line in read_lines(item.audio.with_suffix(".wrd"))]
        found, count = model.transcribe(item.audio).words, count + len(true)
        matcher = SequenceMatcher(None, [row[2] for row in true], [word.written.lower() for word in found])
        for first, other, size in matcher.get_matching_blocks():
            for (start, end, _), word in zip(true[first : first + size], found[other:], strict=False):
                errors += [abs(word.start - int(start) / 16000), abs(word.end - int(end) / 16000)]
    print(
        f"{len(errors) // 2} of {count} words are right. Their edges are {1000 * np.mean(errors):.1f} ms off,"
    )
    print(f"and {100 * np.mean(np.array(errors) <= 0.02):.0f} % lie within 20 ms.")


if __name__ == "__main__":
    run_tool(main)
