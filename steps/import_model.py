#!/usr/bin/env python3
"""Make <exp> a system with the network of a packed model, to align with and to fine-tune.

The model must have every phone of <lang>, and the encoder that made the features of <data>. If it has not,
the step says so and leaves no <exp>/final.npz.
"""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.nnet.import_model import ImportModelOptions, import_model
from phonerec.runtime.step import run_step


def main(data: Path, lang: Path, exp: Path, options: ImportModelOptions) -> None:
    import_model(DataDir(data), Lang(lang), exp, options)


if __name__ == "__main__":
    run_step(main, home="exp")
