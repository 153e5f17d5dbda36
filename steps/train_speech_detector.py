#!/usr/bin/env python3
"""Train <exp>/final.npz to tell speech, speech over music, music and silence, on <train> mixed with <music>.

The alignments in <ali> say where the speech is.
"""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.speakers.train_speech_detector import SpeechDetectorOptions, train_speech_detector
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(
    train: Path, lang: Path, ali: Path, music: Path, exp: Path, options: SpeechDetectorOptions, jobs: Jobs
) -> None:
    train_speech_detector(DataDir(train), Lang(lang), ali, music, exp, options, jobs)


if __name__ == "__main__":
    run_step(main, home="exp")
