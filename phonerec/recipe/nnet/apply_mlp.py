"""Running stage 9's trained networks on other speech."""

from dataclasses import dataclass
from pathlib import Path

from phonerec.base.errors import at
from phonerec.base.option import option
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.posteriors.hierarchy import PhoneNetworks
from phonerec.recipe.nnet.phone_networks import run_networks
from phonerec.runtime.jobs import Jobs
from phonerec.workdir.features import sample_frequency
from phonerec.workdir.streams import (
    check_distinct,
    hybrid_states,
    read_priors,
    stream_phones,
    write_stream,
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
        return jobs.map("posteriors", data, run_networks, [path], source, exp)

    write_stream(exp, sets, stream_phones(model), options.hybrid_states, jobs, run, read_priors(model))
