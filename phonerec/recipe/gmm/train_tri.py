"""Stage 6: tied-state cross-word triphones."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

from phonerec.base.option import group
from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.decoding.align import align
from phonerec.recipe.gmm.tied_training import TiedOptions, Trainer, copy_system, log_model_size
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.records import scratch_folder
from phonerec.workdir.features import InputOptions


@dataclass(frozen=True)
class TriOptions:
    tied: TiedOptions = group(TiedOptions())
    inputs: InputOptions = group(InputOptions())


def train_tri(data: DataDir, lang: Lang, ali: Path, exp: Path, options: TriOptions, jobs: Jobs) -> None:
    """Train into `exp` from the alignments in `ali`, and align `data` there."""
    trainer = Trainer(data, lang, options.tied, jobs)

    def train_round(number: int, folder: Path) -> None:
        if number == 0:
            trainer.start(folder, ali, options.inputs)
            trainer.grow_tree(folder)
        else:
            trainer.realign(folder)
        trainer.iterate(folder, number)

    with scratch_folder(exp) as scratch:
        rounds = [partial(train_round, number) for number in range(options.tied.rounds)]
        folders = trainer.run(f"training {exp.name}", rounds, scratch)
        copy_system(folders[-1], exp, data)
        log_model_size(exp)
        align(data, lang, exp, exp, options.tied.align, jobs)
