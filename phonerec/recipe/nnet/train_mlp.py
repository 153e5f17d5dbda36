"""Stage 9: the regular network, which estimates phone posteriors from a window of PLP frames."""

import shutil
from dataclasses import dataclass
from pathlib import Path

from phonerec.base.errors import InputError
from phonerec.base.option import group, option, training_seed
from phonerec.features.context import plain_context
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.lang.lang_dir import Lang
from phonerec.posteriors.hierarchy import PhoneNetworks
from phonerec.recipe.nnet.phone_networks import HELD_OUT, PLP, labelled, run_networks
from phonerec.recipe.nnet.training_jobs import NetworkTraining, TrainingJob, train_share
from phonerec.runtime.jobs import Jobs, Shard
from phonerec.runtime.records import scratch_folder
from phonerec.training.network import Examples, NetworkOptions, frame_task
from phonerec.workdir.acoustic import check_phones
from phonerec.workdir.alignments import alignments_of
from phonerec.workdir.features import Features, sample_frequency
from phonerec.workdir.streams import hybrid_states, write_stream
from phonerec.workdir.subsets import speaker_folds


@dataclass(frozen=True)
class MlpOptions:
    context: int = option(4, "frames to each side of the centre", least=0)
    folds: int = option(1, "above 1, as many more networks give held-out posteriors of train", least=1)
    seed: int = training_seed("for first weights, batches and dropout")
    hybrid_states: int = hybrid_states()
    network: NetworkOptions = group(NetworkOptions(hidden_units=(1000,), epochs=8))


def _examples(data: DataDir, ali: Path) -> Examples:
    return labelled(data, Features(data, PLP), alignments_of(ali, data))


def _train_mlp(shard: Shard, block: Path, ali: Path, options: NetworkOptions) -> Arrays:
    return train_share(shard, block, frame_task(_examples(shard.data, ali), options))


def train_mlp(
    train: DataDir,
    dev: DataDir,
    test: list[DataDir],
    lang: Lang,
    ali: Path,
    exp: Path,
    options: MlpOptions,
    jobs: Jobs,
) -> None:
    """Train on the alignments in `ali`, and write the stream `exp`."""
    check_phones(ali, lang)
    examples, dev_examples = _examples(train, ali), _examples(dev, ali)
    keys, phones, context = list(examples.keys), lang.phones.names[1:], plain_context(options.context)
    if options.folds > len(keys) // 2:
        raise InputError(f"--folds is {options.folds}, too many for {len(keys)} utterances. Give fewer.")

    def write_posteriors(files: list[Path], sets: list[DataDir], stream: Path) -> None:
        write_stream(stream, sets, phones, options.hybrid_states, jobs, run_networks, files, [], stream)

    with scratch_folder(exp) as scratch:
        training = NetworkTraining(train, scratch, jobs, TrainingJob(_train_mlp, (ali, options.network)))

        def fit(title: str, subset: list[str], path: Path) -> Path:
            sets = examples._replace(keys=subset), dev_examples
            network, _ = training.new_classifier(
                title, context, len(phones), *sets, options.network, options.seed
            )
            PhoneNetworks([network], [], sample_frequency(train), as_logs=False).save(path)
            return path

        final = fit("network", keys, exp / "final.npz")
        fold_files = []
        if options.folds > 1:
            fold_of = speaker_folds(train, options.folds)
            for fold in range(options.folds):
                other_folds = [key for key in keys if fold_of[key] != fold]
                fold_files.append(fit(f"fold {fold + 1}", other_folds, scratch / f"{fold}.npz"))

        write_posteriors([final], [train, dev, *test], exp)
        if fold_files:
            write_posteriors(fold_files, [train], exp / HELD_OUT)
        else:
            shutil.rmtree(exp / HELD_OUT, ignore_errors=True)
