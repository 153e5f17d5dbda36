#!/usr/bin/env python3
"""Write <system>/model.npz from steps/train_pretrained.py's network, and score it as <system>_packed.

<system> must have decoded <dev> and <test>, and aligned <train> and <dev>. Its weights are chosen on <dev>.
If <words> has an n-gram, the model recognises words too, as words_<system> beside it does.
"""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.data.prepare_lang import attribute_tables
from phonerec.recipe.final.pack import pack_pretrained
from phonerec.recipe.final.tuning import TuningOptions
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import ConfDirs, run_step


def main(
    train: Path,
    dev: Path,
    test: Path,
    lang: Path,
    words: Path,
    system: Path,
    options: TuningOptions,
    conf_dirs: ConfDirs,
    jobs: Jobs,
) -> None:
    sets = list(map(DataDir, dict.fromkeys([dev, test])))
    ipa_tables = attribute_tables(conf_dirs, "auto", "ipa")
    pack_pretrained(DataDir(train), sets, Lang(lang), words, system, ipa_tables, options, jobs)


if __name__ == "__main__":
    run_step(main, home="system")
