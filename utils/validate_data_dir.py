#!/usr/bin/env python3
"""Check that the tables of <data> are sorted and agree, and that its audio can be read."""

from dataclasses import dataclass
from pathlib import Path

from phonerec.base.machine import usable_cores
from phonerec.base.option import option
from phonerec.recipe.data.data_tools import validate
from phonerec.runtime.command import run_tool
from phonerec.runtime.jobs import Jobs


@dataclass(frozen=True)
class Options:
    audio: bool = option(True, "read all the audio, which runs any commands in wav.scp")


def main(data: Path, options: Options) -> None:
    count = validate(data, Jobs(usable_cores()) if options.audio else None)
    print(f"{data} is valid: {count} utterances")


if __name__ == "__main__":
    run_tool(main)
