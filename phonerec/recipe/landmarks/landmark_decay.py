"""Stage 11: how the gain of oracle landmarks decays when they are narrowed, shifted, dropped or wrong."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phonerec.base.option import option
from phonerec.base.progress import log
from phonerec.io.data_dir import DataDir
from phonerec.io.tables import write_tsv
from phonerec.landmarks.classes import Classes
from phonerec.landmarks.oracle import corrupted_landmarks
from phonerec.recipe.decoding.landmark_constraints import LandmarkOptions, fallback_option, write_landmarks
from phonerec.recipe.decoding.passes import Recogniser
from phonerec.recipe.landmarks.landmark_trials import Trials, try_constraints
from phonerec.recipe.landmarks.oracle_landmarks import reference_phones
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.records import scratch_folder
from phonerec.workdir.acoustic import check_phones
from phonerec.workdir.subsets import thinned

# Each change, which is also a field of the options, and the label of its axis.
_LABELS = {
    "narrowed": "width, % of the phone",
    "shifted": "shift, ms",
    "dropped": "dropped, %",
    "wrong": "of a wrong class, %",
}


@dataclass(frozen=True)
class DecayOptions:
    narrowed: tuple[int, ...] = option((100, 50, 25, 1), "widths, in percent of the phone", least=1, most=100)
    shifted: tuple[int, ...] = option((10, 20, 40, 80), "shifts in milliseconds", least=0, most=10_000)
    dropped: tuple[int, ...] = option((25, 50, 75), "percentages to leave out", least=0, most=100)
    wrong: tuple[int, ...] = option((2, 5, 10, 20), "percentages to give another class", least=0, most=100)
    landmark_weights: tuple[float, ...] = option(
        (math.inf, 10.0), "landmark weights, each a curve", least=0, most=math.inf
    )
    landmark_fallback: float = fallback_option()
    most_frames: int = option(40_000, "a larger set is thinned to about this", least=1)
    seed: int = option(0, "random seed for the choice of landmarks to corrupt", least=0)


class _Condition(NamedTuple):
    change: str  # a key of _LABELS
    amount: int
    weight: float


_BASELINE = _Condition("none", 0, 0.0)


def _write_table(path: Path, metric: str, conditions: list[_Condition], trials: Trials) -> None:
    outcomes = zip(conditions, trials.percent.tolist(), trials.relaxed.tolist(), strict=True)
    rows = [
        (change, amount, f"{weight:g}", rate, relaxed) for (change, amount, weight), rate, relaxed in outcomes
    ]
    write_tsv(path, [("change", "amount", "weight", metric, "fell_back"), *rows])


def _plot(path: Path, metric: str, rates: dict[_Condition, float], options: DecayOptions) -> None:
    """Draw a panel for each change, with a curve of error rates for each weight."""
    from phonerec.plots.curves import plot_panels  # slow to import

    panels = {}
    for change, label in _LABELS.items():
        amounts = sorted(getattr(options, change))
        curves = {"no landmarks": (amounts, [rates[_BASELINE]] * len(amounts))}
        for weight in options.landmark_weights:
            curve = [rates[_Condition(change, amount, weight)] for amount in amounts]
            curves[f"weight {weight:g}"] = amounts, curve
        panels[label] = curves
    plot_panels(path, panels, f"{metric}, %")


def landmark_decay(
    dev: DataDir,
    test: DataDir,
    ali: Path,
    lang: Path,
    passes: list[Path],
    exp: Path,
    options: DecayOptions,
    jobs: Jobs,
) -> None:
    """Write decay.tsv and decay.png, from first passes over a subset of `test`."""
    recogniser = Recogniser.of([dev, test], lang, passes, jobs)
    check_phones(ali, recogniser.lang)
    classes, metric = Classes(recogniser.lang), recogniser.lang.metric
    subset = thinned(test, options.most_frames)
    phones = {key: segments for key, segments in reference_phones(ali, test).items() if key in subset}

    conditions, candidates = [_BASELINE], [LandmarkOptions()]
    with scratch_folder(exp) as scratch:
        for change in _LABELS:
            for amount in getattr(options, change):
                rng = np.random.default_rng(options.seed)
                landmarks = {
                    key: corrupted_landmarks(segments, classes.members, classes.broad, change, amount, rng)
                    for key, segments in phones.items()
                }
                ctm = scratch / f"{change}{amount}.ctm"
                write_landmarks(ctm, landmarks, classes)
                for weight in options.landmark_weights:
                    conditions.append(_Condition(change, amount, weight))
                    candidates.append(LandmarkOptions(str(ctm), weight, options.landmark_fallback))
        trials = try_constraints(recogniser, test, candidates, options.most_frames)

    _write_table(exp / "decay.tsv", metric, conditions, trials)
    _plot(exp / "decay.png", metric, dict(zip(conditions, trials.percent, strict=True)), options)
    baseline, corrupted = trials.percent[0], trials.percent[1:]
    log.info(
        f"corrupted oracle landmarks on {len(subset)} utterances of {test.path.name}: {metric} from "
        f"{corrupted.min():.2f} to {corrupted.max():.2f}, and {baseline:.2f} without landmarks"
    )
