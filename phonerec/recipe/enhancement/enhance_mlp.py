"""Stage 9: networks that enhance a stream."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from phonerec.base.arrays import Floats
from phonerec.base.option import group, option, training_seed
from phonerec.io import ledger
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.io.tables import write_tsv
from phonerec.lang.lang_dir import Lang
from phonerec.models.network import Network
from phonerec.posteriors.hierarchy import PhoneNetworks, network_inputs
from phonerec.recipe.nnet.phone_networks import HELD_OUT, NetworkTrainer, labelled, run_networks
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.records import scratch_folder
from phonerec.training.network import Examples, NetworkOptions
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


def _next_inputs(chain: PhoneNetworks, posteriors: Floats) -> Floats:
    """The inputs of a network that follows `chain`, from the source's posteriors."""
    return network_inputs(chain.posteriors(posteriors), chain.as_logs)


def _train_chain(
    trainer: NetworkTrainer, train: Examples, dev: Examples, source: Path, options: EnhanceMlpOptions
) -> tuple[PhoneNetworks, list[tuple[int, int, float]]]:
    """The networks, and the rows of sweep.tsv. As in the paper, the source is network 1."""

    def fit(title: str, chain: PhoneNetworks, network_options: NetworkOptions) -> tuple[Network, float]:
        inputs = partial(_next_inputs, chain)
        return trainer.fit(
            title, train._replace(transform=inputs), dev._replace(transform=inputs), network_options
        )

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
    sets: list[DataDir],
    lang: Lang,
    ali: Path,
    source: Path,
    exp: Path,
    options: EnhanceMlpOptions,
    jobs: Jobs,
) -> None:
    """Section 3.2: train networks on the stream `source`, and write their posteriors as the stream `exp`.

    `sets` begins with train and dev. The source's phones may be another corpus's.
    """
    check_phones(ali, lang)
    check_distinct(source, exp)
    train, dev = sets[:2]
    train_stream = _training_stream(source, train) if options.held_out else source
    train_examples = labelled(train, Stream(train_stream, train), alignments_of(ali, train))
    dev_examples = labelled(dev, Stream(source, dev), alignments_of(ali, dev))
    phones = lang.phones.names[1:]
    with scratch_folder(exp) as scratch:
        trainer = NetworkTrainer(len(phones), options.context, options.seed, scratch, jobs)
        chain, sweep = _train_chain(trainer, train_examples, dev_examples, source, options)
        chain.save(exp / "final.npz")
        write_tsv(exp / "sweep.tsv", [("network", "hidden_units", "dev_FER"), *sweep])

        def run(data: DataDir) -> list[Arrays]:
            return jobs.map("posteriors", data, run_networks, [exp / "final.npz"], [source], exp)

        write_stream(exp, sets, phones, options.hybrid_states, jobs, run)
    if options.single_layer:
        from phonerec.plots.posteriors import plot_matched_filters

        plot_matched_filters(
            exp / "matched_filters.png", chain.matched_filters(), chain.source_phones, phones
        )
