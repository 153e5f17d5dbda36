#!/usr/bin/env python3
"""Sort the tables of <data>, drop utterances that one of them lacks, and remake spk2utt.

The old files are kept in <data>/.backup.
"""

from pathlib import Path

from phonerec.recipe.command import run_tool
from phonerec.recipe.data_tools import fix


def main(data: Path) -> None:
    fix(data)


if __name__ == "__main__":
    run_tool(main)
