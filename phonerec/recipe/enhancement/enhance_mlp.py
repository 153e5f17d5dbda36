"""Stage 9: networks that enhance a stream."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from phonerec.base.arrays import Floats
from phonerec.base.option import group, option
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
from phonerec.training.network import NetworkOptions
from phonerec.workdir.acoustic import check_phones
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
        labelled(data, ali, Stream(folder, data))
        for data, folder in zip(sets, (unseen, source), strict=False)
    ]
    chain, phones = PhoneNetworks([], stream_phones(source), 0, options.logs), lang.phones.names[1:]
    shape = replace(options.network, hidden_units=()) if options.single_layer else options.network
    with scratch_folder(exp) as scratch:
        trainer = NetworkTrainer(len(phones), options.context, options.seed, scratch, jobs)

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
            return jobs.map("posteriors", data, run_networks, [exp / "final.npz"], [source], exp)

        write_stream(exp, sets, phones, options.hybrid_states, jobs, run)
    if options.single_layer:
        from phonerec.plots.posteriors import plot_matched_filters

        plot_matched_filters(
            exp / "matched_filters.png", chain.matched_filters(), chain.source_phones, phones
        )
