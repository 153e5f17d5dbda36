"""Running stage 9's trained networks on other speech."""

from dataclasses import dataclass
from pathlib import Path

from phonerec.base.errors import at
from phonerec.base.option import option
from phonerec.io.data_dir import DataDir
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


def _check_inputs(chain: PhoneNetworks, path: Path, source: Path | None, sets: list[DataDir]) -> None:
    """Refuse inputs unlike those that the networks in `path` were trained on."""
    source_phones = stream_phones(source) if source else []
    if source_phones != chain.source_phones:
        if chain.source_phones:
            raise at(path, None, "reads posteriors like those it was trained on. Give them as --source.")
        raise at(path, None, "reads PLP. Leave out --source.")
    if source:
        return
    for data in sets:
        if sample_frequency(data) != chain.sample_frequency:
            flag = f"--sample-frequency={chain.sample_frequency}"
            advice = f"Run make_features.py and make_plp.py on it with {flag}."
            raise at(data.path, None, f"has another sample rate than {path}. {advice}")


def apply_mlp(data: list[DataDir], model: Path, exp: Path, options: ApplyOptions, jobs: Jobs) -> None:
    """Write the posteriors of the networks in the folder `model` as the stream `exp`, with their priors."""
    path = model / "final.npz"
    source = Path(options.source) if options.source else None
    _check_inputs(PhoneNetworks.load(path), path, source, data)
    if source:
        check_distinct(source, exp)
    phones, priors = stream_phones(model), read_priors(model)
    arguments = [path], [source] if source else [], exp
    write_stream(exp, data, phones, options.hybrid_states, jobs, run_networks, *arguments, priors=priors)
