#!/usr/bin/env python3
"""Split <data> into <rest> and <held-out>: by speaker, or by utterance if speakers are too few."""

from dataclasses import dataclass
from pathlib import Path

from phonerec.base.option import option
from phonerec.io.data_dir import DataDir
from phonerec.recipe.data.data_tools import write_selection
from phonerec.recipe.data.splits import hold_out
from phonerec.runtime.command import run_tool


@dataclass(frozen=True)
class Options:
    percent: float = option(10.0, "share to hold out", above=0, below=100)


def main(data: Path, rest: Path, held_out: Path, options: Options) -> None:
    parts = hold_out(DataDir(data).utterances(), 1, options.percent / 100)
    for target, utterances in zip((rest, held_out), parts, strict=True):
        write_selection(target, utterances, [data])


if __name__ == "__main__":
    run_tool(main)
