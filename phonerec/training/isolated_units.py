"""Viterbi training of HMMs on segments whose boundaries are fixed, as HTK's HInit does it."""

import math

import numpy as np

from phonerec.base.arrays import Floats, Ints, ranges
from phonerec.kernels.types import Hmms
from phonerec.models.gmm import Gmms
from phonerec.models.transitions import Segments, Transitions
from phonerec.search.segments import best_states, transition_ids
from phonerec.training import gmm
from phonerec.training.gmm import GmmOptions


def uniform_states(hmms: Hmms, segments: Segments) -> Ints:
    """The state of every frame, with the segments end to end, if a unit's states share its frames equally."""
    lengths = segments.end - segments.start
    units = np.repeat(segments.symbol, lengths)
    positions = ranges(np.zeros_like(lengths), lengths)
    num_states = np.diff(hmms.first)[units]
    return hmms.first[units] + positions * num_states // np.repeat(lengths, lengths)


class SegmentStatistics:
    """The sufficient statistics of a model's GMMs and transitions, summed over utterances."""

    def __init__(self, transitions: Transitions, gmms: Gmms) -> None:
        self._hmms, self._gmms = transitions.hmms, gmms
        self.sums = gmm.empty_sums(gmms)
        self.transition_counts = np.zeros(len(transitions))  # by transition-id
        self.log_likelihood = 0.0

    def add(self, frames: Floats, segments: Segments, flat_start: bool) -> None:
        """Add the segments, which may overlap, of frames x dim features.

        Their states are aligned by Viterbi or, for a `flat_start`, uniformly.
        """
        hmms, gmms = self._hmms, self._gmms
        if flat_start:
            states = uniform_states(hmms, segments)
        else:
            _, states = best_states(hmms, gmms.score(frames), segments)
        lengths = segments.end - segments.start
        rows = ranges(segments.start, lengths)
        self.log_likelihood += gmm.accumulate_by_pdf(
            gmms, frames, rows, hmms.pdf[states], np.ones(len(rows)), self.sums
        )
        ids = transition_ids(hmms, states, lengths)
        self.transition_counts += np.bincount(ids, minlength=len(self.transition_counts))


def split_schedule(gaussians: int, iterations: int) -> list[int]:
    """For each iteration, the Gaussians per state to split up to after it; 0 after the last.

    Mixtures double from 1 to `gaussians`, and are re-estimated `iterations` times at each size.
    """
    sizes = []
    for doublings in range(math.ceil(math.log2(gaussians)) + 1):
        sizes += [min(2**doublings, gaussians)] * iterations
    return [*sizes[1:], 0]


def update_and_split(
    gmms: Gmms, sums: Floats, size: int, options: GmmOptions, rng: np.random.Generator
) -> Gmms:
    """The M-step, then splitting up to `size` Gaussians in each pdf that has the frames for them."""
    sizes = np.minimum(gmm.pdf_counts(gmms, sums) // options.min_frames, size).astype(int)
    return gmm.split(gmm.update(gmms, sums, options), sizes, rng)
