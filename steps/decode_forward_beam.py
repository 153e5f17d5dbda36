#!/usr/bin/env python3
"""Recognise <dev> and <test> again into <exp>, with lattices that nothing but the search beam prunes.

<passes> is a system and the folder of its tuned decoding. For words a second such pair may follow, which
gives <exp>_SYSTEM.
"""

from phonerec.recipe.landmarks.forward_beam import decode_with_forward_beam
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(decode_with_forward_beam, home="exp")
