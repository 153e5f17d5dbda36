"""Aligning the states of single units within known spans."""

import numpy as np

from phonerec.base.arrays import Floats, Ints, int32
from phonerec.kernels.segments import align_segments, fill_transition_ids
from phonerec.kernels.types import Hmms
from phonerec.models.gmm import Scores
from phonerec.models.transitions import Segments
from phonerec.search.graph import checked_scores


def best_states(hmms: Hmms, scores: Scores, segments: Segments) -> tuple[Floats, Ints]:
    """Each segment's Viterbi score, and the HMM state of every frame, with the segments end to end.

    `scores` is frames x pdfs. A segment shorter than its HMM takes evenly spaced states.
    """
    units, starts, ends = map(int32, segments)
    scores = checked_scores(hmms, scores, units.max(initial=0))
    if units.min(initial=0) < 0:  # the kernel checks no index
        raise ValueError("a segment has a negative unit")
    stateless = hmms.first[units] == hmms.first[units + 1]
    if ((starts < 0) | (ends < starts) | (ends > len(scores)) | (stateless & (ends > starts))).any():
        raise ValueError(f"a segment lies outside the {len(scores)} frames, or spans frames without a unit")
    totals = np.empty(len(units))
    states = np.empty((ends - starts).sum(), np.int32)
    align_segments(hmms, scores, units, starts, ends, totals, states)
    return totals, states


def transition_ids(hmms: Hmms, states: Ints, lengths: Ints) -> Ints:
    """Kaldi's transition-id for each frame, from the `states` of segments of `lengths` frames, end to end."""
    # The kernel checks no index.
    if lengths.sum() != len(states) or lengths.min(initial=0) < 0:
        raise ValueError("the lengths do not fit the states")
    if len(states) and (states.min() < 0 or states.max() >= len(hmms.pdf)):
        raise ValueError(f"a state is not among the model's {len(hmms.pdf)}")
    ids = np.empty(len(states), np.int32)
    fill_transition_ids(hmms, int32(states), int32(lengths), ids)
    return ids


def segment_alignment(hmms: Hmms, scores: Scores, segments: Segments) -> Ints:
    """The transition-ids along each segment's best state sequence, end to end."""
    _, states = best_states(hmms, scores, segments)
    return transition_ids(hmms, states, segments.end - segments.start)


def even_alignment(hmms: Hmms, units: Ints, num_frames: int) -> Ints | None:
    """Transition-ids that share the frames equally among the units' states; None if frames are too few."""
    states = np.concatenate([np.arange(hmms.first[unit], hmms.first[unit + 1]) for unit in units])
    if num_frames < len(states):
        return None
    lengths = np.diff(np.arange(len(states) + 1) * num_frames // len(states))
    return transition_ids(hmms, np.repeat(states, lengths), lengths)


def even_states(hmms: Hmms, segments: Segments) -> Ints:
    """Transition-ids that share each segment's frames equally among its states. Short ones are left out."""
    parts = (
        even_alignment(hmms, int32([unit]), end - start) for unit, start, end in zip(*segments, strict=True)
    )
    return np.concatenate([ids for ids in parts if ids is not None])
