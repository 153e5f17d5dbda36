#!/usr/bin/env python3
"""Train <exp>/final.npz to tell speech, speech over music, music and silence, on <train> mixed with <music>.

The alignments in <ali> say where the speech is.
"""

from phonerec.recipe.speakers.train_speech_detector import train_speech_detector
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(train_speech_detector, home="exp")
