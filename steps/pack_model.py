#!/usr/bin/env python3
"""Write <final>/model.npz from tdnn and the other systems beside <final>, and score it as <final>_packed.

Its sources and weights are chosen on <dev> with each utterance taken alone, as it will be used. If <words>
has an n-gram, the model recognises words too.
"""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.data.prepare_lang import attribute_tables
from phonerec.recipe.final.pack import PackOptions, pack
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import ConfDirs, run_step


def main(
    train: Path,
    dev: Path,
    test: Path,
    lang: Path,
    words: Path,
    final: Path,
    options: PackOptions,
    conf_dirs: ConfDirs,
    jobs: Jobs,
) -> None:
    sets = list(map(DataDir, dict.fromkeys([dev, test])))
    ipa_tables = attribute_tables(conf_dirs, "auto", "ipa")
    pack(DataDir(train), sets, Lang(lang), words, final, ipa_tables, options, jobs)


if __name__ == "__main__":
    run_step(main, home="final")
