"""Stage 11: how the gain of oracle landmarks decays when they are narrowed, shifted, dropped or wrong."""

import math
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np

from phonerec.base.option import option
from phonerec.base.progress import log
from phonerec.features.mel import FRAME_SHIFT
from phonerec.io.tables import write_tsv
from phonerec.landmarks.classes import Classes
from phonerec.landmarks.oracle import dropped, mistaken, oracle_landmarks, shifted
from phonerec.landmarks.penalty import Landmarks
from phonerec.models.transitions import Segments
from phonerec.recipe.decoding.landmark_constraints import LandmarkOptions, fallback_option, write_landmarks
from phonerec.recipe.decoding.passes import Recogniser
from phonerec.recipe.landmarks.landmark_trials import try_guides
from phonerec.recipe.landmarks.oracle_landmarks import reference_phones
from phonerec.runtime.records import scratch_folder
from phonerec.workdir.acoustic import check_phones
from phonerec.workdir.subsets import thinned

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
    landmark_weights: tuple[float, ...] = option((math.inf, 10.0), "a curve for each", least=0, most=math.inf)
    landmark_fallback: float = fallback_option()
    most_frames: int = option(40_000, "a larger set is thinned to about this", least=1)
    seed: int = option(0, "for the choice of landmarks to spoil", least=0)


def _spoilt(
    phones: Segments, classes: Classes, change: str, amount: int, rng: np.random.Generator
) -> Landmarks:
    if change == "narrowed":
        return oracle_landmarks(phones, classes.members, classes.broad, amount / 100)
    marks = oracle_landmarks(phones, classes.members, classes.broad)
    if change == "shifted":
        return shifted(marks, round(amount / 1000 / FRAME_SHIFT), rng)
    if change == "dropped":
        return dropped(marks, amount / 100, rng)
    return mistaken(marks, amount / 100, classes.broad, rng)


def landmark_decay(recogniser: Recogniser, ali: Path, exp: Path, options: DecayOptions) -> None:
    """On the last of the recogniser's sets."""
    from phonerec.plots.curves import plot_panels

    data, lang = recogniser.sets[-1], recogniser.lang
    check_phones(ali, lang)
    classes, kept = Classes(lang), thinned(data, options.most_frames)
    phones = {key: segments for key, segments in reference_phones(ali, data).items() if key in kept}
    cases = [(change, amount) for change in _LABELS for amount in getattr(options, change)]
    trials = list(product(cases, options.landmark_weights))
    with scratch_folder(exp) as scratch:
        for change, amount in cases:
            rng = np.random.default_rng(options.seed)
            marks = {key: _spoilt(own, classes, change, amount, rng) for key, own in phones.items()}
            write_landmarks(scratch / f"{change}{amount}.ctm", marks, classes)
        guides = [
            LandmarkOptions(str(scratch / f"{change}{amount}.ctm"), weight, options.landmark_fallback)
            for (change, amount), weight in trials
        ]
        percent, relaxed = try_guides(recogniser, data, [LandmarkOptions(), *guides], options.most_frames)

    rows = [(*case, f"{weight:g}") for case, weight in [(("none", 0), 0.0), *trials]]
    table = [
        (*row, rate, count) for row, rate, count in zip(rows, percent.tolist(), relaxed.tolist(), strict=True)
    ]
    write_tsv(exp / "decay.tsv", [("change", "amount", "weight", lang.metric, "fell_back"), *table])
    rates, panels = dict(zip(trials, percent[1:], strict=True)), {}
    for change, label in _LABELS.items():
        amounts = sorted(getattr(options, change))
        panels[label] = {"no landmarks": (amounts, [percent[0]] * len(amounts))} | {
            f"weight {weight:g}": (amounts, [rates[(change, amount), weight] for amount in amounts])
            for weight in options.landmark_weights
        }
    plot_panels(exp / "decay.png", panels, f"{lang.metric}, %")
    log.info(
        f"spoilt oracle landmarks on {len(kept)} utterances of {data.path.name}: {lang.metric} from "
        f"{percent[1:].min():.2f} to {percent[1:].max():.2f}, and {percent[0]:.2f} without"
    )
