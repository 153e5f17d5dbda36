"""Stage 20: detectors moved to their baseline's precision, since accuracy alone rewards false alarms."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from phonerec.base.errors import at
from phonerec.base.option import option
from phonerec.base.progress import stop_if_asked
from phonerec.detectors.filterbank_detector import FilterbankDetector
from phonerec.io.atomic import write_lines
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.io.tables import write_tsv
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.mce.detector_files import LIST, listed_detectors
from phonerec.recipe.mce.references import DevSet
from phonerec.runtime.jobs import Jobs, Shard, merged
from phonerec.scoring.detection import bias_for_precision
from phonerec.workdir.acoustic import check_phones


@dataclass(frozen=True)
class MatchPrecisionOptions:
    largest_bias: float = option(4.0, "that a class's log-likelihood gets in each frame", above=0, most=30)
    bisections: int = option(6, "decodings of dev in which each detector's bias is sought", least=1, most=30)


def _match(
    dev: DevSet, baseline: FilterbankDetector, detector: FilterbankDetector, options: MatchPrecisionOptions
) -> tuple[float, float, float]:
    """The bias, the precision that it gives on dev, and the baseline's for the same class."""
    wanted = dev.measures(replace(baseline, classes=detector.classes))["precision"]
    scores, is_member = list(dev.scores(detector)), np.float32(detector.class_pdfs)

    def precision(bias: float) -> float | None:
        stop_if_asked()
        measures = dev.measures(detector, (matrix + np.float32(bias) * is_member for matrix in scores))
        return measures["precision"] if measures["recall"] else None

    return *bias_for_precision(precision, wanted, options.largest_bias, options.bisections), wanted


def _match_share(
    shard: Shard,
    lang: Path,
    baseline: Path,
    system: Path,
    exp: Path,
    num_jobs: int,
    options: MatchPrecisionOptions,
) -> Arrays:
    """Write this job's share of the detectors, and return what `_match` gives for each, by its file."""
    dev, start = DevSet(shard.data, Lang(lang), baseline), FilterbankDetector.load(baseline / "final.npz")
    results = Arrays()
    for path in listed_detectors(system)[shard.number - 1 :: num_jobs]:
        detector, name = FilterbankDetector.load(path), str(path.relative_to(system))
        results[name] = np.array(_match(dev, start, detector, options))
        detector.with_bias(float(results[name][0])).save(exp / name)
    return results


def match_precision(
    dev: DataDir,
    lang: Lang,
    baseline: Path,
    system: Path,
    exp: Path,
    options: MatchPrecisionOptions,
    jobs: Jobs,
) -> None:
    """Copy the detectors of `system` into `exp`, each with a bias. biases.tsv lists those."""
    check_phones(baseline, lang)
    if exp.resolve() in (baseline.resolve(), system.resolve()):
        raise at(exp, None, "holds detectors that are read. Name another folder for the new ones.")
    names = [str(path.relative_to(system)) for path in listed_detectors(system)]
    arguments = lang.path, baseline, system, exp, jobs.count, options
    results = merged(jobs.map(exp.name, dev, _match_share, *arguments))
    rows = ((name, *results[name].tolist()) for name in names)
    write_tsv(exp / "biases.tsv", [("detector", "bias", "dev_precision", "baseline_precision"), *rows])
    write_lines(exp / LIST, names)
