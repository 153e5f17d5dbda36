"""Stage 9: GMM-HMMs on the features that posteriors give."""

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
from phonerec.posteriors.tandem import RULES, klt, log_evidence, scatter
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

KINDS = tuple("_".join(filter(None, (source, rule))) for source in ("hmm", "mlp") for rule in RULES)
LIST, _KLT = "systems.txt", "klt.mat"


@dataclass(frozen=True)
class TandemOptions:
    systems: tuple[str, ...] = option(
        ("mlp_average",), "beside the one on regular posteriors", choices=(*KINDS, "all", "none")
    )
    dimensions: int = option(32, "leading components that the KLT keeps", least=1)
    floor: float = option(1e-10, "of the posteriors, under the logarithm", above=0, below=1)
    delta_order: int = option(2, "time derivatives to append", least=0, most=3)
    iterations: int = option(16, "re-estimations, from the alignments of the MFCC system", least=1)
    decode: DecodeOptions = group(DecodeOptions(ngram_orders=(2,), weights=WeightOptions(10.0, -8.0)))


class _Evidence(NamedTuple):
    regular: Path
    enhanced: Path
    rule: str
    floor: float

    def reader(self, data: DataDir) -> Callable[[str], Floats]:
        regular, enhanced = Stream(self.regular, data), Stream(self.enhanced, data)
        return lambda key: log_evidence(regular(key), enhanced(key), self.rule, self.floor)


def _scatter(shard: Shard, evidence: _Evidence) -> Arrays:
    frames = evidence.reader(shard.data)
    return {"scatter": sum(scatter(frames(key)) for key in shard)} if shard.keys else {}  # type: ignore[dict-item]


def _features(shard: Shard, evidence: _Evidence, exp: Path, folder: Path) -> Arrays:
    frames, transform = evidence.reader(shard.data), read_matrix(exp / _KLT)
    return write_features(shard, folder, lambda key: affine(frames(key), transform))


def _featured(
    sets: Sequence[DataDir], evidence: _Evidence, exp: Path, dimensions: int, jobs: Jobs
) -> list[DataDir]:
    """Copies of the sets in exp/data, through the KLT of the first."""
    scatters = list(filter(None, jobs.map("KLT", sets[0], _scatter, evidence)))
    write_matrix(exp / _KLT, klt(summed(scatters, "scatter"), dimensions))
    folders = {data: exp / "data" / data.path.name for data in sets}
    return [
        derived_data(data, folder, jobs.map("features", data, _features, evidence, exp, folder), jobs)
        for data, folder in folders.items()
    ]


def _error_row(system: Path, data: DataDir) -> dict[str, str]:
    return read_tsv(DecodeDir(system, data.path.name).path / results.FILE)[0]


def report_best(systems: Sequence[Path], sets: Sequence[DataDir], exp: Path) -> None:
    """The figures of the system that dev prefers, once more as EXP_best."""
    rows = []
    if systems:
        best = min(systems, key=lambda system: float(_error_row(system, sets[0])["value"]))
        log.info(f"{exp.name}_best: dev chose {best.name}")
        for row in (_error_row(best, data) for data in sets):
            value, low, high, p_value = (float(row[name]) for name in ("value", "low", "high", "p_value"))
            rows.append(
                Result(
                    f"{exp.name}_best", row["set"], row["metric"], value, low, high, row["baseline"], p_value
                )
            )
    write_results(exp, rows)


def train_tandem(
    sets: list[DataDir],
    lang: Lang,
    mono: Path,
    streams: Sequence[Path],
    exp: Path,
    options: TandemOptions,
    jobs: Jobs,
) -> None:
    """`sets` is train, dev and test; `streams` the regular, HMM-enhanced and network-enhanced posteriors."""
    exp, (regular, *enhanced) = exp.absolute(), streams
    check_phones(mono, lang)
    like = apply(MonoOptions(), read_conf(mono / "conf" / "train_mono.conf"))
    like = replace(
        like,
        iterations=options.iterations,
        baum_welch_iterations=0,
        inputs=replace(like.inputs, features="mfcc", delta_order=options.delta_order),
    )
    systems = {exp: _Evidence(regular, regular, "", options.floor)}
    for kind in (kind for kind in KINDS if {kind, "all"} & set(options.systems)):
        source, _, rule = kind.partition("_")
        systems[exp.with_name(f"{exp.name}_{kind}")] = _Evidence(
            regular, enhanced[source == "mlp"], rule, options.floor
        )
    for system, evidence in systems.items():
        train, dev, *tests = _featured(sets, evidence, system, options.dimensions, jobs)
        train_mono(train, lang, system, like, jobs, mono)
        decode(dev, tests, lang, system, replace(options.decode, ngram_orders=(2,), baseline=exp.name), jobs)
    write_lines(exp / LIST, (system.name for system in systems))
    report_best(list(systems)[1:], sets[1:], exp)
