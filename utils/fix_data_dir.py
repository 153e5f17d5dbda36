#!/usr/bin/env python3
"""Sort the tables of <data>, drop utterances that one of them lacks, and remake spk2utt.

The old files are kept in <data>/.backup.
"""

from phonerec.recipe.data.data_tools import fix
from phonerec.runtime.command import run_tool

if __name__ == "__main__":
    run_tool(fix)
