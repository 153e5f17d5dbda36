"""The iterations of MCE training for one detector, and the choice among them on dev."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.base.progress import stop_if_asked
from phonerec.detectors.filterbank_detector import FilterbankDetector
from phonerec.detectors.mce import Ascent, Gradient, MceOptions
from phonerec.io.npz import Arrays, nest, unnest
from phonerec.kernels.types import Graph
from phonerec.scoring.detection import MEASURES

CRITERIA = "accuracy", "F"  # the dev measures by which an iteration can be chosen


class MceResult(NamedTuple):
    """Row i of `history` and `objectives` is the detector after i steps. Row 0 is the baseline."""

    best: dict[str, FilterbankDetector]  # by each of CRITERIA; the earliest of equals
    history: Floats  # (iterations + 1) x MEASURES on dev, in percent
    objectives: Floats  # J per training utterance; NaN where not all utterances were decoded

    def to_arrays(self) -> Arrays:
        arrays = {"history": self.history, "objectives": self.objectives}
        for criterion, detector in self.best.items():
            arrays |= nest(criterion, detector.to_arrays())
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "MceResult":
        best = {name: FilterbankDetector.from_arrays(unnest(name, arrays)) for name in CRITERIA}
        return cls(best, arrays["history"], arrays["objectives"])


def train_detector(
    baseline: FilterbankDetector,
    keys: Sequence[str],
    utterance: Callable[[str], tuple[Floats, Graph]],
    dev_measures: Callable[[FilterbankDetector], Mapping[str, float]],
    iterations: int,
    revisit_every: int,
    options: MceOptions,
) -> MceResult:
    """Train a detector for the first class of `baseline`, with one step of Rprop in each iteration.

    `utterance` gives the frames x bins spectra and the `PhoneLoop.transcript` of each of `keys`. All are
    decoded in every `revisit_every`-th iteration; in between, only those that then added to the gradient.
    """
    members = baseline.classes[0].members
    ascent = Ascent(baseline, options)
    best = dict.fromkeys(CRITERIA, baseline)
    history = [dev_measures(baseline)]
    objectives = np.full(iterations + 1, np.nan)
    relevant_keys = keys
    for iteration in range(iterations):
        is_full_epoch = iteration % revisit_every == 0
        gradient = Gradient(ascent.detector, members, options)
        contributing = []
        for key in keys if is_full_epoch else relevant_keys:
            stop_if_asked()
            if gradient.add(*utterance(key)):
                contributing.append(key)
        if is_full_epoch:
            relevant_keys = contributing
            objectives[iteration] = gradient.objective / max(gradient.utterances, 1)
        ascent.step(gradient)

        measures = dev_measures(ascent.detector)
        for criterion in CRITERIA:
            if measures[criterion] > max(earlier[criterion] for earlier in history):
                best[criterion] = ascent.detector
        history.append(measures)
    rows = [[measures[name] for name in MEASURES] for measures in history]
    return MceResult(best, np.array(rows), objectives)
