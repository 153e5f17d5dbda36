#!/usr/bin/env python3
"""Find phonetic landmarks in <dev> and <test>, from the attribute <detectors> and each of <systems>.

A system gives its network's posteriors, or else those of its phone lattices.
The alignment of <dev> in <ali> weighs the sources and calibrates the confidence. That of <test>, if there is
one, only scores the result. The landmarks go to <exp>/marks/<set>.ctm.
"""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.landmarks.detect_landmarks import DetectOptions, detect_landmarks
from phonerec.runtime.step import run_step


def main(
    dev: Path,
    test: Path,
    lang: Path,
    ali: Path,
    detectors: Path,
    systems: list[Path],
    exp: Path,
    options: DetectOptions,
) -> None:
    detect_landmarks([DataDir(dev), DataDir(test)], Lang(lang), ali, detectors, systems, exp, options)


if __name__ == "__main__":
    run_step(main, home="exp")
