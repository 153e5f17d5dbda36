#!/usr/bin/env python3
"""Share tracks of music among train, dev and test, and list each set's in <music>/<set>.txt."""

from phonerec.recipe.speakers.music import prepare_music
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(prepare_music, home="music")
