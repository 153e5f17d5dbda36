"""Stage 9: networks that enhance a stream."""

from dataclasses import dataclass, replace
from pathlib import Path

from phonerec.base.option import group, option, training_seed
from phonerec.features.context import plain_context
from phonerec.io import ledger
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays, read_arrays, write_arrays
from phonerec.io.tables import write_tsv
from phonerec.lang.lang_dir import Lang
from phonerec.models.network import Network
from phonerec.posteriors.hierarchy import PhoneNetworks, network_inputs
from phonerec.recipe.nnet.phone_networks import HELD_OUT, labelled, run_networks
from phonerec.recipe.nnet.training_jobs import NetworkTraining, TrainingJob, train_share
from phonerec.runtime.jobs import Jobs, Shard
from phonerec.runtime.records import scratch_folder
from phonerec.training.network import Examples, NetworkOptions, frame_task
from phonerec.workdir.acoustic import check_phones
from phonerec.workdir.alignments import alignments_of
from phonerec.workdir.streams import (
    Stream,
    check_distinct,
    hybrid_states,
    posteriors_dir,
    stream_phones,
    write_stream,
)


@dataclass(frozen=True)
class EnhanceMlpOptions:
    context: int = option(9, "frames to each side of the centre", least=0)
    logs: bool = option(True, "feed the network log posteriors; the paper feeds the posteriors themselves")
    single_layer: bool = option(False, "no hidden units; its matched filters are plotted")
    networks: int = option(
        1, "each on the posteriors of the one before; 2 is the paper's third network", least=1
    )
    sweep: tuple[int, ...] = option(
        (0,), "further sizes of the hidden layer, to compare in sweep.tsv", least=0
    )
    seed: int = training_seed("for first weights, batches and dropout")
    hybrid_states: int = hybrid_states()
    network: NetworkOptions = group(NetworkOptions(hidden_units=(500,), epochs=4))
    held_out: bool = option(
        True, "train on the source's held-out posteriors if it has any; the paper does not"
    )


def _training_stream(source: Path, train: DataDir) -> Path:
    """The stream to train on: the held-out posteriors of `source`, if it has them.

    A network that has memorised train makes no errors there for the next one to learn from.
    """
    held_out = source / HELD_OUT
    return held_out if ledger.exists(posteriors_dir(held_out, train) / "post.scp") else source


def _examples(data: DataDir, stream: Path, ali: Path, chain: PhoneNetworks) -> Examples:
    """For the network that follows `chain`, which reads `stream`."""
    examples = labelled(data, Stream(stream, data), alignments_of(ali, data))
    return examples._replace(transform=lambda source: network_inputs(chain.posteriors(source), chain.as_logs))


def _train_enhancer(
    shard: Shard, block: Path, stream: Path, ali: Path, earlier: list[Path], options: EnhanceMlpOptions
) -> Arrays:
    networks = [Network.from_arrays(read_arrays(path)) for path in earlier]
    chain = PhoneNetworks(networks, stream_phones(stream), sample_frequency=0, as_logs=options.logs)
    return train_share(shard, block, frame_task(_examples(shard.data, stream, ali, chain), options.network))


def _train_chain(
    train: DataDir,
    dev: DataDir,
    num_phones: int,
    ali: Path,
    source: Path,
    scratch: Path,
    options: EnhanceMlpOptions,
    jobs: Jobs,
) -> tuple[PhoneNetworks, list[tuple[int, int, float]]]:
    """The networks, and the rows of sweep.tsv. As in the paper, the source is network 1."""
    context = plain_context(options.context)
    stream = _training_stream(source, train) if options.held_out else source

    def fit(title: str, chain: PhoneNetworks, network_options: NetworkOptions) -> tuple[Network, float]:
        earlier = [scratch / f"chain{index}.npz" for index in range(len(chain.networks))]
        for path, network in zip(earlier, chain.networks, strict=True):
            write_arrays(path, network.to_arrays())
        training = NetworkTraining(
            train, scratch, jobs, TrainingJob(_train_enhancer, (stream, ali, earlier, options))
        )
        examples = _examples(train, stream, ali, chain), _examples(dev, source, ali, chain)
        return training.new_classifier(title, context, num_phones, *examples, network_options, options.seed)

    chain = PhoneNetworks([], stream_phones(source), sample_frequency=0, as_logs=options.logs)
    rows = []
    for size in options.sweep:
        if size > 0:
            _, error = fit(f"{size} hidden units", chain, replace(options.network, hidden_units=(size,)))
            rows.append((2, size, error))
    network_options = replace(options.network, hidden_units=()) if options.single_layer else options.network
    for number in range(2, options.networks + 2):
        network, error = fit(f"network {number}", chain, network_options)
        chain = replace(chain, networks=[*chain.networks, network])
        rows.append((number, sum(network_options.hidden_units), error))
    return chain, sorted(rows)


def enhance_mlp(
    train: DataDir,
    dev: DataDir,
    test: list[DataDir],
    lang: Lang,
    ali: Path,
    source: Path,
    exp: Path,
    options: EnhanceMlpOptions,
    jobs: Jobs,
) -> None:
    """Section 3.2: train networks on the stream `source`, and write their posteriors as the stream `exp`.

    The source's phones may be another corpus's.
    """
    check_phones(ali, lang)
    check_distinct(source, exp)
    phones = lang.phones.names[1:]
    with scratch_folder(exp) as scratch:
        chain, sweep = _train_chain(train, dev, len(phones), ali, source, scratch, options, jobs)
        chain.save(exp / "final.npz")
        write_tsv(exp / "sweep.tsv", [("network", "hidden_units", "dev_FER"), *sweep])
        arguments = [exp / "final.npz"], [source], exp
        write_stream(exp, [train, dev, *test], phones, options.hybrid_states, jobs, run_networks, *arguments)
    if options.single_layer:
        from phonerec.plots.posteriors import plot_matched_filters

        plot_matched_filters(
            exp / "matched_filters.png", chain.matched_filters(), chain.source_phones, phones
        )
