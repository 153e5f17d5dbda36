"""The E-step of GMM-HMM training, from a flat start, an alignment or state posteriors."""

from collections.abc import Iterable, Sequence

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.kernels.types import Hmms
from phonerec.lang.lang_dir import PronunciationVariants
from phonerec.models.gmm import Gmms
from phonerec.models.transitions import Transitions
from phonerec.search.forward_backward import Posteriors
from phonerec.search.segments import even_alignment
from phonerec.training import gmm

_MIN_OCCUPANCY = 1e-3  # a (frame, pdf) with less is left out of the Gaussians' statistics


def flat_start_alignment(
    hmms: Hmms, words: Sequence[PronunciationVariants], pause: int, rotation: int, num_frames: int
) -> Ints | None:
    """Transition-ids that give each state an equal share of the frames; None if the frames are too few.

    Silence stands at both ends, if it fits. Word i takes variant `rotation` + i, modulo their number, so
    that with a different `rotation` for each utterance the phones of every variant get some frames.
    """
    phones: list[int] = []
    for index, variants in enumerate(words):
        phones += variants[(rotation + index) % len(variants)]
    with_silence = even_alignment(hmms, np.array([pause, *phones, pause]), num_frames)
    if with_silence is not None:
        return with_silence
    return even_alignment(hmms, np.array(phones or [pause]), num_frames)


class HmmStatistics:
    """Sufficient statistics under one model. A batch is several utterances end to end, frames x dim."""

    def __init__(self, transitions: Transitions, gmms: Gmms) -> None:
        self._transitions = transitions
        self._gmms = gmms
        self.sums = gmm.empty_sums(gmms)
        self.transition_counts = np.zeros(len(transitions))  # by transition-id
        self.log_likelihood = 0.0  # of the frames given their states, without the transitions

    def add_alignment(self, batch: Floats, ids: Ints) -> None:
        """Add Viterbi statistics. `ids` has each frame's transition-id, or 0 to leave the frame out."""
        rows = np.flatnonzero(ids)
        self._add(batch, rows, self._transitions.pdf[ids[rows]], np.ones(len(rows)))
        self.transition_counts += np.bincount(ids[rows], minlength=len(self.transition_counts))

    def add_posteriors(self, batch: Floats, utterances: Iterable[tuple[int, Posteriors]]) -> None:
        """Add Baum-Welch statistics, from each utterance's first row in the batch and its posteriors."""
        hmms = self._transitions.hmms
        num_pdfs = self._gmms.num_pdfs
        cells: list[Ints] = [np.empty(0, int)]  # flat indices into the batch's frames x pdfs
        occupancies: list[Floats] = [np.empty(0)]
        for start, posteriors in utterances:
            occupied = np.flatnonzero(posteriors.occupancy > _MIN_OCCUPANCY)
            cells.append(occupied + start * num_pdfs)
            occupancies.append(posteriors.occupancy.ravel()[occupied])
            self.transition_counts[hmms.stay_id] += posteriors.stays
            self.transition_counts[hmms.leave_id] += posteriors.leaves
        rows, pdfs = np.divmod(np.concatenate(cells), num_pdfs)
        self._add(batch, rows, pdfs, np.concatenate(occupancies))

    def _add(self, batch: Floats, rows: Ints, pdfs: Ints, weights: Floats) -> None:
        self.log_likelihood += gmm.accumulate_by_pdf(self._gmms, batch, rows, pdfs, weights, self.sums)
