#!/usr/bin/env python3
"""Measure each of <streams> on <dev> and <test> against the alignments in <ali>: frame error and entropy.

<exp> gets their posteriorgrams side by side.
"""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.enhancement.score_posteriors import FrameScoreOptions, draw_posteriorgrams, score_frames
from phonerec.runtime.step import run_step


def main(
    dev: DataDir,
    test: DataDir,
    lang: Lang,
    ali: Path,
    streams: list[Path],
    exp: Path,
    options: FrameScoreOptions,
) -> None:
    for folder in dict.fromkeys([dev, test]):
        for stream in streams:
            score_frames(folder, lang, ali, stream)
    draw_posteriorgrams(test, lang, ali, streams, exp, options.utterance)


if __name__ == "__main__":
    run_step(main, home="exp")
