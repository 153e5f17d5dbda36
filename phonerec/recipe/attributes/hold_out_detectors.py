"""Stage 18: scores of train from detectors that have not learnt from the utterance, as those of test are."""

from dataclasses import dataclass
from pathlib import Path

from phonerec.base.errors import InputError
from phonerec.base.option import option
from phonerec.detectors.bank import DetectorBank
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.attributes.run_detectors import (
    check_scores_folder,
    detect_attributes,
    join_scores,
    write_scores,
)
from phonerec.recipe.attributes.train_detectors import DetectorOptions, train_detectors
from phonerec.runtime.jobs import Jobs, Shard
from phonerec.runtime.options import apply, read_conf
from phonerec.workdir.features import Features, InputOptions
from phonerec.workdir.subsets import speaker_folds


@dataclass(frozen=True)
class HoldOutOptions:
    folds: int = option(
        3, "parts of train; each is scored by detectors that were trained on the others", least=2
    )


def _detect(shard: Shard, folders: list[Path], exp: Path) -> Arrays:
    banks = [DetectorBank.load(folder / "final.npz") for folder in folders]
    features = Features(shard.data, InputOptions.load(folders[0]))
    fold_of = speaker_folds(shard.data, len(folders))
    return write_scores(shard, exp, lambda key: banks[fold_of[key]].score(features(key)))


def hold_out_detectors(
    train: DataDir,
    sets: list[DataDir],
    lang: Lang,
    ali: Path,
    detectors: Path,
    exp: Path,
    options: HoldOutOptions,
    jobs: Jobs,
) -> None:
    """Write scores into `exp`: held-out ones for `train`, and by `detectors` for `sets`."""
    check_scores_folder(exp, detectors)
    if options.folds > len(train.ids) // 2:
        raise InputError(f"--folds is {options.folds}, too many for {len(train.ids)} utterances. Give fewer.")
    training = apply(DetectorOptions(), read_conf(detectors / "conf/train_detectors.conf"))
    fold_of = speaker_folds(train, options.folds)
    folders = [exp / f"fold_{fold + 1}" for fold in range(options.folds)]
    for fold, folder in enumerate(folders):
        train_detectors(
            train, lang, ali, folder, training, jobs, [key for key in fold_of if fold_of[key] == fold]
        )
    jobs.map(f"attributes of {train.path.name}", train, _detect, folders, exp)
    join_scores(train, detectors, exp, jobs)
    detect_attributes(sets, detectors, jobs, exp)
