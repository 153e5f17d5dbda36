"""Stage 11: recognition with landmarks that may be wrong, at a weight that dev chooses."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

from phonerec.base.option import option
from phonerec.base.progress import log
from phonerec.io.data_dir import DataDir
from phonerec.io.tables import write_tsv
from phonerec.recipe.decoding.landmark_constraints import (
    LandmarkOptions,
    check_landmarks,
    fallback_option,
    tier_option,
)
from phonerec.recipe.decoding.passes import Recogniser
from phonerec.recipe.landmarks.landmark_trials import try_constraints
from phonerec.recipe.landmarks.pruned_systems import to_same_arcs
from phonerec.runtime.jobs import Jobs
from phonerec.scoring.tuning import smoothed_argmin
from phonerec.workdir.results import Result, write_results


@dataclass(frozen=True)
class LandmarkDecodeOptions:
    landmark_weights: tuple[float, ...] = option(
        (0.0, 1.0, 2.0, 4.0, 8.0, 16.0, 24.0, 32.0),
        "landmark weights (the paper's lambda) to try on dev",
        least=0,
        most=math.inf,
    )
    landmark_fallback: float = fallback_option()
    landmark_tier: str = tier_option()
    most_frames: int = option(
        200_000, "a larger dev set is thinned to about this to tune the weight", least=1
    )
    control: bool = option(True, "also prune the baseline's lattices to as many arcs")


def _tuned_constraints(
    recogniser: Recogniser, untuned: LandmarkOptions, exp: Path, options: LandmarkDecodeOptions
) -> LandmarkOptions:
    """`untuned` with the weight that is best on dev. The sweep goes to weights.tsv."""
    dev = recogniser.sets[0]
    weights = sorted(set(options.landmark_weights))
    candidates = [replace(untuned, landmark_weight=weight) for weight in weights]
    error_rates = try_constraints(recogniser, dev, candidates, options.most_frames).percent.tolist()
    best = candidates[smoothed_argmin(error_rates)]

    rows = [(f"{weight:g}", rate) for weight, rate in zip(weights, error_rates, strict=True)]
    write_tsv(exp / "weights.tsv", [("weight", recogniser.lang.metric), *rows])
    write_results(exp, [Result(exp.absolute().name, dev.path.name, "landmark_weight", best.landmark_weight)])
    log.info(f"{dev.path.name} chooses a landmark weight of {best.landmark_weight:g}")
    return best


def decode_landmarks(
    dev: DataDir,
    test: DataDir,
    landmarks: Path,
    lang: Path,
    passes: list[Path],
    exp: Path,
    options: LandmarkDecodeOptions,
    jobs: Jobs,
) -> None:
    """Tune the landmark weight on dev, decode every set with it, and compare with the baseline."""
    recogniser = Recogniser.of([dev, test], lang, passes, jobs)
    untuned = LandmarkOptions(str(landmarks), 0.0, options.landmark_fallback, options.landmark_tier)
    check_landmarks(recogniser.sets, recogniser.lang, untuned)
    constraints = _tuned_constraints(recogniser, untuned, exp, options)

    recogniser.first_pass(exp, constraints)
    systems = [recogniser.second_pass(exp, constraints)]
    if options.control:
        control = to_same_arcs(recogniser, recogniser.passes[0].tuned, exp)
        systems.append(recogniser.second_pass(control, LandmarkOptions()))
    recogniser.write_table(exp / "table.tsv", systems)
