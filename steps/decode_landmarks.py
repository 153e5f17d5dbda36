#!/usr/bin/env python3
"""Recognise <dev> and <test> under <landmarks>, a file or a folder, with their weight tuned on <dev>.

<passes> is a system and the folder of its tuned decoding; for words a second such pair may follow.
The first pass goes to <exp>, with a table that sets it beside that baseline.
"""

from phonerec.recipe.landmarks.decode_landmarks import decode_landmarks
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(decode_landmarks, home="exp")
