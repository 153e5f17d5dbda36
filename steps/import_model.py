#!/usr/bin/env python3
"""Make <exp> a system with the network of a packed model, to align with and to fine-tune.

The model must have the encoder that made the features of <data>, and every phone of <lang>. A universal
model has them if an IPA table does. Otherwise the step says what is lacking, and leaves no <exp>/final.npz.
"""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.data.prepare_lang import attribute_tables
from phonerec.recipe.nnet.import_model import ImportModelOptions, import_model
from phonerec.runtime.step import ConfDirs, run_step


def main(data: Path, lang: Path, exp: Path, options: ImportModelOptions, conf_dirs: ConfDirs) -> None:
    import_model(DataDir(data), Lang(lang), exp, options, attribute_tables(conf_dirs, "auto", "ipa"))


if __name__ == "__main__":
    run_step(main, home="exp")
