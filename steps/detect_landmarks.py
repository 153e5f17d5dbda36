#!/usr/bin/env python3
"""Find phonetic landmarks in <dev> and <test>, from the attribute <detectors> and each of <systems>.

A system gives its network's posteriors, or else those of its phone lattices.
The alignment of <dev> in <ali> weighs the sources and calibrates the confidence. That of <test>, if there is
one, only scores the result. The landmarks go to <exp>/marks/<set>.ctm.
"""

from phonerec.recipe.landmarks.detect_landmarks import detect_landmarks
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(detect_landmarks, home="exp")
