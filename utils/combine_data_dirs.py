#!/usr/bin/env python3
"""Join the <data> folders into the new folder <combined>."""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.recipe.data.data_tools import write_selection
from phonerec.runtime.command import run_tool


def main(data: list[Path], combined: Path) -> None:
    utterances = [utterance for folder in data for utterance in DataDir(folder).utterances()]
    write_selection(combined, utterances, data)


if __name__ == "__main__":
    run_tool(main)
