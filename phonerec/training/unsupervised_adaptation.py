"""Adaptation without transcripts: state occupancies from lattices, and MLLR that is cross-validated."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, float32, int32, ranges
from phonerec.models.gmm import Gmms
from phonerec.models.transitions import Transitions
from phonerec.search.lattice import Lattice, Weights
from phonerec.training.adaptation import Adapter, MllrOptions, regression_tree
from phonerec.training.gmm import accumulate, empty_sums

MLLR, MAP = "mllr", "map"
_LEAST_POSTERIOR = 0.003  # of an arc


class Method(NamedTuple):
    """One way to adapt a model."""

    kind: str  # MLLR or MAP
    setting: float  # MLLR's number of regression classes, or MAP's τ

    @property
    def name(self) -> str:
        return f"{self.kind}{self.setting:g}"


def lattice_occupancies(lattice: Lattice, weights: Weights, scale: float, transitions: Transitions) -> Floats:
    """State occupancies, as rows of (frame, pdf, posterior), sorted by frame and pdf.

    All likely paths count, so a doubtful word counts for little. Scores are scaled by `scale` / lm_weight.
    """
    posteriors = lattice.posteriors(lattice.scores(weights, ()) * scale / weights.lm_weight)
    arcs = np.flatnonzero(posteriors >= _LEAST_POSTERIOR)
    _, start, end = lattice.segments(arcs)

    # An entry for each frame of each arc. Those of one frame and pdf are summed.
    frames = ranges(start, end - start)
    pdfs = transitions.pdf[lattice.alignment(arcs)]
    cells, cell_of_entry = np.unique(frames * transitions.num_pdfs + pdfs, return_inverse=True)
    occupancies = np.bincount(cell_of_entry, np.repeat(posteriors[arcs], end - start))
    return float32(np.column_stack([*np.divmod(cells, transitions.num_pdfs), occupancies]))


class SpeakerAdaptation:
    """Adapts one speaker-independent model by several methods, to any number of speakers.

    `silence_weight` is what a frame counts for in the pdfs of the phones `silences`.
    """

    def __init__(
        self,
        gmms: Gmms,
        transitions: Transitions,
        silences: Sequence[int],
        silence_weight: float,
        methods: Sequence[Method],
        options: MllrOptions,
    ) -> None:
        self._gmms = gmms
        self._methods = methods
        self._options = options
        is_silence = np.zeros(gmms.num_pdfs, bool)
        is_silence[transitions.pdf[np.isin(transitions.phone, silences)]] = True
        self._pdf_weights = np.where(is_silence, silence_weight, 1)
        most_classes = max((int(method.setting) for method in methods if method.kind == MLLR), default=1)
        self._tree = regression_tree(gmms, np.repeat(is_silence, np.diff(gmms.first)), most_classes)

    def statistics(self, utterances: Iterable[tuple[Floats, Floats]]) -> Floats:
        """The GMM statistics of pairs of features (frames x dim) and their `lattice_occupancies`."""
        sums = empty_sums(self._gmms)
        for features, occupancies in utterances:
            frames, pdfs = int32(occupancies[:, :2].T)
            accumulate(self._gmms, features, frames, pdfs, occupancies[:, 2] * self._pdf_weights[pdfs], sums)
        return sums

    def _adapter(self, fold_statistics: list[Floats]) -> Adapter:
        return Adapter(self._gmms, np.sum(fold_statistics, axis=0), self._tree, self._options)

    def fold_models(self, fold_statistics: list[Floats]) -> Iterator[list[Gmms]]:
        """For each fold of a speaker's utterances, the model of each method to decode that fold with.

        A transform that is estimated on an utterance's own errors confirms them, so MLLR uses only the other
        folds, if there are any. MAP moves only the Gaussians that it has seen, so it cannot spare a fold.
        """
        on_all = self._adapter(fold_statistics)
        map_models = {method: on_all.map(method.setting) for method in self._methods if method.kind == MAP}
        for fold in range(len(fold_statistics)):
            others = fold_statistics[:fold] + fold_statistics[fold + 1 :]
            adapter = self._adapter(others) if others else on_all
            yield [
                map_models[method] if method.kind == MAP else adapter.mllr(int(method.setting))
                for method in self._methods
            ]
