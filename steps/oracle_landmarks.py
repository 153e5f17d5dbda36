#!/usr/bin/env python3
"""Recognise <dev> and <test> with landmarks from their reference alignments in <ali>: an oracle.

<passes> is a system and the folder of its tuned decoding; for words a second such pair may follow.
Each class of landmark gives the system <exp>_CLASS, and <exp> gets the landmarks and a table.
"""

from phonerec.recipe.landmarks.oracle_landmarks import decode_with_oracle
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(decode_with_oracle, home="exp")
