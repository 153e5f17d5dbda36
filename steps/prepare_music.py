#!/usr/bin/env python3
"""Share tracks of music among train, dev and test, and list each set's in <music>/<set>.txt."""

from pathlib import Path

from phonerec.recipe.speakers.music import MusicOptions, prepare_music
from phonerec.runtime.step import run_step


def main(music: Path, options: MusicOptions) -> None:
    prepare_music(music, options)


if __name__ == "__main__":
    run_step(main, home="music")
