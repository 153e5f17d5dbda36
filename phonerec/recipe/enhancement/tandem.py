"""Stage 9: Tandem systems, which are GMM-HMMs on the log and KLT of posteriors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from phonerec.base.arrays import Floats
from phonerec.base.option import group, option
from phonerec.base.progress import log
from phonerec.features.transforms import affine
from phonerec.io.atomic import write_lines
from phonerec.io.data_dir import DataDir
from phonerec.io.kaldi_binary import read_matrix, write_matrix
from phonerec.io.npz import Arrays
from phonerec.io.tables import read_tsv
from phonerec.lang.lang_dir import Lang
from phonerec.posteriors.tandem import RULES, combined_log_posteriors, klt, scatter
from phonerec.recipe.decoding.decode import DecodeOptions, decode
from phonerec.recipe.gmm.train_mono import MonoOptions, train_mono
from phonerec.runtime.jobs import Jobs, Shard, summed
from phonerec.runtime.options import apply, read_conf
from phonerec.workdir import results
from phonerec.workdir.acoustic import check_phones
from phonerec.workdir.decode_dir import DecodeDir, WeightOptions
from phonerec.workdir.derived_data import derived_data, write_features
from phonerec.workdir.results import Result, write_results
from phonerec.workdir.streams import Stream

_ENHANCERS = "hmm", "mlp"
KINDS = tuple(f"{enhancer}_{rule}" if rule else enhancer for enhancer in _ENHANCERS for rule in RULES)
LIST = "systems.txt"  # the names of the trained systems, with that on regular posteriors first
_KLT = "klt.mat"


@dataclass(frozen=True)
class TandemOptions:
    systems: tuple[str, ...] = option(
        ("mlp_average",), "to train beside the one on regular posteriors", choices=(*KINDS, "all", "none")
    )
    dimensions: int = option(32, "leading components that the KLT keeps", least=1)
    floor: float = option(1e-10, "floor of the posteriors, under the logarithm", above=0, below=1)
    delta_order: int = option(2, "time derivatives to append", least=0, most=3)
    iterations: int = option(16, "re-estimations, from the alignments of the MFCC system", least=1)
    decode: DecodeOptions = group(DecodeOptions(ngram_orders=(2,), weights=WeightOptions(10.0, -8.0)))


class _TandemInput(NamedTuple):
    """The two streams that a Tandem system reads, and how their posteriors are combined."""

    regular: Path
    enhanced: Path
    rule: str  # one of RULES
    floor: float

    def reader(self, data: DataDir) -> Callable[[str], Floats]:
        """A function from an utterance id to its log posteriors, before the KLT."""
        regular, enhanced = Stream(self.regular, data), Stream(self.enhanced, data)
        return lambda key: combined_log_posteriors(regular(key), enhanced(key), self.rule, self.floor)


def _scatter(shard: Shard, inputs: _TandemInput) -> Arrays:
    """Job: the KLT's statistics; none for an empty shard."""
    log_posteriors = inputs.reader(shard.data)
    if not shard.keys:
        return {}
    return {"scatter": sum(scatter(log_posteriors(key)) for key in shard)}  # type: ignore[dict-item]


def _features(shard: Shard, inputs: _TandemInput, exp: Path, folder: Path) -> Arrays:
    log_posteriors = inputs.reader(shard.data)
    transform = read_matrix(exp / _KLT)
    return write_features(shard, folder, lambda key: affine(log_posteriors(key), transform))


def _make_tandem_data(
    sets: Sequence[DataDir], inputs: _TandemInput, exp: Path, dimensions: int, jobs: Jobs
) -> list[DataDir]:
    """Copies of the sets in exp/data, with Tandem features. The KLT is estimated on the first set."""
    scatters = [result for result in jobs.map("KLT", sets[0], _scatter, inputs) if result]
    write_matrix(exp / _KLT, klt(summed(scatters, "scatter"), dimensions))
    copies = []
    for data in sets:
        folder = exp / "data" / data.path.name
        job_results = jobs.map("features", data, _features, inputs, exp, folder)
        copies.append(derived_data(data, folder, job_results, jobs))
    return copies


def _error_row(system: Path, data: DataDir) -> dict[str, str]:
    """The row of the system's results that holds its error rate on `data`."""
    return read_tsv(DecodeDir(system, data.path.name).path / results.FILE)[0]


def report_best(systems: Sequence[Path], sets: Sequence[DataDir], exp: Path) -> None:
    """Repeat as EXP_best the results of the system with the fewest errors on dev, the first of `sets`."""
    rows = []
    if systems:
        name = f"{exp.name}_best"
        best = min(systems, key=lambda system: float(_error_row(system, sets[0])["value"]))
        log.info(f"{name}: dev chose {best.name}")
        for data in sets:
            row = _error_row(best, data)
            value, low, high, p_value = (float(row[column]) for column in ("value", "low", "high", "p_value"))
            rows.append(Result(name, row["set"], row["metric"], value, low, high, row["baseline"], p_value))
    write_results(exp, rows)


def _gmm_options(mono: Path, options: TandemOptions) -> MonoOptions:
    """The options that `mono` was trained with, changed for Viterbi training on Tandem features."""
    mono_options = apply(MonoOptions(), read_conf(mono / "conf" / "train_mono.conf"))
    # Tandem features stand in the place of the MFCCs in their data folders.
    inputs = replace(mono_options.inputs, features="mfcc", delta_order=options.delta_order)
    return replace(
        mono_options, iterations=options.iterations, baum_welch_iterations=0, inputs=inputs, beam_share=1.0
    )


def _systems(
    regular: Path, enhanced: dict[str, Path], exp: Path, options: TandemOptions
) -> dict[Path, _TandemInput]:
    """The input of each system to train, by its folder. The first is `exp`, on the regular posteriors."""
    systems = {exp: _TandemInput(regular, regular, "", options.floor)}
    for kind in KINDS:
        if kind in options.systems or "all" in options.systems:
            enhancer, _, rule = kind.partition("_")
            stream = enhanced[enhancer]
            systems[exp.with_name(f"{exp.name}_{kind}")] = _TandemInput(regular, stream, rule, options.floor)
    return systems


def train_tandem(
    train: DataDir,
    dev: DataDir,
    test: DataDir,
    lang: Lang,
    mono: Path,
    regular: Path,
    hmm: Path,
    mlp: Path,
    exp: Path,
    options: TandemOptions,
    jobs: Jobs,
) -> None:
    """Train and decode the Tandem systems in and beside `exp`, starting from the alignments of `mono`.

    `regular`, `hmm` and `mlp` are the streams of the regular, HMM-enhanced and network-enhanced posteriors.
    """
    exp = exp.absolute()
    check_phones(mono, lang)
    gmm_options = _gmm_options(mono, options)
    decode_options = replace(options.decode, ngram_orders=(2,), baseline=exp.name)
    systems = _systems(regular, {"hmm": hmm, "mlp": mlp}, exp, options)
    for system, inputs in systems.items():
        own_train, own_dev, *own_test = _make_tandem_data(
            [train, dev, test], inputs, system, options.dimensions, jobs
        )
        train_mono(own_train, lang, system, gmm_options, jobs, mono, is_first=False)
        decode(own_dev, own_test, lang, system, decode_options, jobs)
    write_lines(exp / LIST, (system.name for system in systems))
    report_best(list(systems)[1:], [dev, test], exp)
