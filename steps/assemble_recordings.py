#!/usr/bin/env python3
"""Join the utterances of each <data>, with pauses and <music>, into long recordings in <assembled>/<set>.

Each is a data folder with segments. Its ref.rttm has the speech that the alignments in <ali> find.
"""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.speakers.assemble import assemble
from phonerec.runtime.step import run_step
from phonerec.speakers.assembly import AssemblyOptions


def main(
    data: list[DataDir], lang: Lang, ali: Path, music: Path, assembled: Path, options: AssemblyOptions
) -> None:
    for folder in data:
        assemble(folder, lang, ali, music, assembled / folder.path.name, options)


if __name__ == "__main__":
    run_step(main, home="assembled")
