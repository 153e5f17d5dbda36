#!/usr/bin/env python3
"""Score each detector on each <data>, frame by frame, against the alignments in <ali>/ali_<set>."""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.attributes.run_detectors import score_detectors
from phonerec.runtime.step import run_step


def main(data: list[DataDir], lang: Lang, ali: Path, detectors: Path) -> None:
    for folder in data:
        score_detectors(folder, lang, ali / f"ali_{folder.path.name}", detectors)


if __name__ == "__main__":
    run_step(main, home="detectors")
