"""Stage 9: the regular network, the networks that enhance its posteriors, and running either."""

import shutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.base.errors import InputError, at
from phonerec.base.option import group, option
from phonerec.features.context import plain_context
from phonerec.io import ledger
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.io.tables import write_tsv
from phonerec.lang.lang_dir import Lang
from phonerec.models.network import Network
from phonerec.posteriors.hierarchy import PhoneNetworks, network_inputs
from phonerec.recipe.acoustic import check_phones
from phonerec.recipe.align import alignments_of
from phonerec.recipe.features import Features, InputOptions, sample_frequency
from phonerec.recipe.jobs import Jobs, Shard
from phonerec.recipe.records import Checkpoint, scratch_folder
from phonerec.recipe.streams import (
    Stream,
    check_distinct,
    hybrid_states,
    posteriors_dir,
    read_priors,
    stream_phones,
    write_shard,
    write_stream,
)
from phonerec.training.network import Examples, NetworkOptions, initial_network, train_network

HELD_OUT = "held_out"
_PLP = InputOptions("plp", norm_vars=True, delta_order=2)


@dataclass(frozen=True)
class MlpOptions:
    context: int = option(4, "frames to each side of the centre", least=0)
    folds: int = option(1, "above 1, as many more networks give held-out posteriors of train", least=1)
    seed: int = option(0, "for first weights, batches and dropout", least=0)
    hybrid_states: int = hybrid_states()
    network: NetworkOptions = group(NetworkOptions(hidden_units=(1000,), epochs=8))


@dataclass(frozen=True)
class EnhanceMlpOptions:
    context: int = option(9, "frames to each side of the centre", least=0)
    logs: bool = option(True, "feed it log posteriors; the paper feeds the posteriors themselves")
    single_layer: bool = option(False, "no hidden units; its matched filters are plotted")
    networks: int = option(
        1, "each on the posteriors of the one before; 2 is the paper's third network", least=1
    )
    sweep: tuple[int, ...] = option(
        (0,), "further sizes of the hidden layer, to compare in sweep.tsv", least=0
    )
    seed: int = option(0, "for first weights, batches and dropout", least=0)
    hybrid_states: int = hybrid_states()
    network: NetworkOptions = group(NetworkOptions(hidden_units=(500,), epochs=4))


def _examples(data: DataDir, ali: Path, frames: Callable[[str], Floats]) -> Examples:
    alignments = alignments_of(ali, data)
    lengths = dict(zip(data.ids, data.num_frames() or [], strict=False))
    keys = [key for key in data.ids if key in alignments.index]
    return Examples(
        keys, frames, lambda key: alignments.transitions.phone[alignments.ids(key, lengths.get(key))] - 1
    )


@dataclass(frozen=True)
class _Trainer:
    num_phones: int
    reach: int
    seed: int
    scratch: Path
    jobs: Jobs

    def fit(
        self, title: str, train: Examples, dev: Examples, options: NetworkOptions
    ) -> tuple[Network, float]:
        def task() -> tuple[Network, float]:
            rng, store = np.random.default_rng(self.seed), Checkpoint(self.scratch / f"{title}.npz")
            start = initial_network(train, plain_context(self.reach), self.num_phones, options, rng)
            return train_network(title, start, train, dev, options, rng, store, self.jobs.cores)

        return self.jobs.side_by_side([task])[0]


def _folds(data: DataDir, count: int) -> dict[str, int]:
    """By speaker where there are enough, as the test speakers are new too."""
    speakers = {speaker: index for index, speaker in enumerate(sorted(set(data.speakers.values())))}
    by_speaker = len(speakers) >= 2 * count
    return {
        key: (speakers[data.speakers[key]] if by_speaker else i) % count for i, key in enumerate(data.ids)
    }


def _apply(shard: Shard, files: list[Path], source: list[Path], exp: Path) -> Arrays:
    """Each utterance gets the networks of its fold. Without a `source` stream they read PLP."""
    chains, folds = list(map(PhoneNetworks.load, files)), _folds(shard.data, len(files))
    frames = Stream(source[0], shard.data) if source else Features(shard.data, _PLP)
    return write_shard(shard, exp, lambda key: chains[folds[key]].posteriors(frames(key)))


def train_mlp(sets: list[DataDir], lang: Lang, ali: Path, exp: Path, options: MlpOptions, jobs: Jobs) -> None:
    """`sets` begins with train and dev."""
    check_phones(ali, lang)
    train, dev = (_examples(data, ali, Features(data, _PLP)) for data in sets[:2])
    if options.folds > len(train.keys) // 2:
        raise InputError(
            f"--folds is {options.folds}, too many for {len(train.keys)} utterances. Give fewer."
        )
    folds, phones = _folds(sets[0], options.folds), lang.phones.names[1:]
    with scratch_folder(exp) as scratch:
        trainer = _Trainer(len(phones), options.context, options.seed, scratch, jobs)

        def fit(title: str, keys: Sequence[str], path: Path) -> Path:
            network, _ = trainer.fit(title, train._replace(keys=keys), dev, options.network)
            PhoneNetworks([network], [], sample_frequency(sets[0]), False).save(path)
            return path

        whole = [fit("network", train.keys, exp / "final.npz")]
        held_out = [
            fit(
                f"fold {fold + 1}", [key for key in train.keys if folds[key] != fold], scratch / f"{fold}.npz"
            )
            for fold in range(options.folds * (options.folds > 1))
        ]

        def run(files: list[Path], folder: Path, data: DataDir) -> list[Arrays]:
            return jobs.map("posteriors", data, _apply, files, [], folder)

        write_stream(exp, sets, phones, options.hybrid_states, jobs, partial(run, whole, exp))
        if held_out:
            folder = exp / HELD_OUT
            write_stream(
                folder, sets[:1], phones, options.hybrid_states, jobs, partial(run, held_out, folder)
            )
        else:
            shutil.rmtree(exp / HELD_OUT, ignore_errors=True)


def enhance_mlp(
    sets: list[DataDir],
    lang: Lang,
    ali: Path,
    source: Path,
    exp: Path,
    options: EnhanceMlpOptions,
    jobs: Jobs,
) -> None:
    """`sets` begins with train and dev. The source's phones may be another corpus's."""
    check_phones(ali, lang)
    check_distinct(source, exp)
    # A network that has memorised train makes no errors there for this one to learn from.
    unseen = (
        source / HELD_OUT
        if ledger.exists(posteriors_dir(source / HELD_OUT, sets[0]) / "post.scp")
        else source
    )
    regular = [
        _examples(data, ali, Stream(folder, data))
        for data, folder in zip(sets, (unseen, source), strict=False)
    ]
    chain, phones = PhoneNetworks([], stream_phones(source), 0, options.logs), lang.phones.names[1:]
    shape = replace(options.network, hidden_units=()) if options.single_layer else options.network
    with scratch_folder(exp) as scratch:
        trainer = _Trainer(len(phones), options.context, options.seed, scratch, jobs)

        def inputs(before: PhoneNetworks, posteriors: Floats) -> Floats:
            return network_inputs(before.posteriors(posteriors), options.logs)

        def fit(title: str, shape: NetworkOptions) -> tuple[Network, float]:
            train, dev = (examples._replace(transform=partial(inputs, chain)) for examples in regular)
            return trainer.fit(title, train, dev, shape)

        rows = [
            (2, size, fit(f"{size} hidden units", replace(shape, hidden_units=(size,)))[1])
            for size in filter(None, options.sweep)
        ]
        for number in range(2, options.networks + 2):
            network, error = fit(f"network {number}", shape)
            chain = replace(chain, networks=[*chain.networks, network])
            rows.append((number, sum(shape.hidden_units), error))
        chain.save(exp / "final.npz")
        write_tsv(exp / "sweep.tsv", [("network", "hidden_units", "dev_FER"), *sorted(rows)])

        def run(data: DataDir) -> list[Arrays]:
            return jobs.map("posteriors", data, _apply, [exp / "final.npz"], [source], exp)

        write_stream(exp, sets, phones, options.hybrid_states, jobs, run)
    if options.single_layer:
        from phonerec.plots.posteriors import plot_matched_filters

        plot_matched_filters(
            exp / "matched_filters.png", chain.matched_filters(), chain.source_phones, phones
        )


@dataclass(frozen=True)
class ApplyOptions:
    source: str = option("", "for a second network: the stream that it reads")
    hybrid_states: int = hybrid_states()


def apply_mlp(sets: list[DataDir], model: Path, exp: Path, options: ApplyOptions, jobs: Jobs) -> None:
    chain, source = (
        PhoneNetworks.load(path := model / "final.npz"),
        [Path(options.source)] * bool(options.source),
    )
    if chain.source_phones != (stream_phones(source[0]) if source else []):
        wanted = (
            "posteriors like those it was trained on. Give them as"
            if chain.source_phones
            else "PLP. Leave out"
        )
        raise at(path, None, f"reads {wanted} --source.")
    if source:
        check_distinct(source[0], exp)
    elif others := [data for data in sets if sample_frequency(data) != chain.sample_frequency]:
        raise at(
            others[0].path,
            None,
            f"has another sample rate than {path}. "
            f"Run make_features.py and make_plp.py on it with --sample-frequency={chain.sample_frequency}.",
        )

    def run(data: DataDir) -> list[Arrays]:
        return jobs.map("posteriors", data, _apply, [path], source, exp)

    write_stream(exp, sets, stream_phones(model), options.hybrid_states, jobs, run, read_priors(model))
