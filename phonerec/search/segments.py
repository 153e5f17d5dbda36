"""Aligning the states of single units within known spans."""

import numpy as np

from phonerec.base.arrays import Floats, Ints, int32
from phonerec.kernels.segments import align_segments, name_transitions
from phonerec.kernels.types import Hmms
from phonerec.models.gmm import Scores
from phonerec.models.transitions import Segments
from phonerec.search.graph import checked_scores


def best_states(hmms: Hmms, scores: Scores, segments: Segments) -> tuple[Floats, Ints]:
    """Each segment's Viterbi score, and the states of all segments' frames end to end."""
    units, starts, ends = map(int32, segments)
    scores = checked_scores(hmms, scores, units.max(initial=0))
    stateless = hmms.first[units] == hmms.first[units + 1]
    if ((starts < 0) | (ends < starts) | (ends > len(scores)) | (stateless & (ends > starts))).any():
        raise ValueError(f"a segment lies outside the {len(scores)} frames, or spans frames without a unit")
    totals, states = np.empty(len(units)), np.empty((ends - starts).sum(), np.int32)
    align_segments(hmms, scores, units, starts, ends, totals, states)
    return totals, states


def transition_ids(hmms: Hmms, states: Ints, lengths: Ints) -> Ints:
    """For the states of segments that have these lengths, end to end."""
    if lengths.sum() != len(states):
        raise ValueError("the lengths do not fit the states")
    name_transitions(hmms, int32(states), int32(lengths), ids := np.empty(len(states), np.int32))
    return ids


def segment_alignment(hmms: Hmms, scores: Scores, segments: Segments) -> Ints:
    """The transition-ids of all segments' frames, end to end."""
    return transition_ids(hmms, best_states(hmms, scores, segments)[1], segments.end - segments.start)


def even_alignment(hmms: Hmms, units: Ints, num_frames: int) -> Ints | None:
    """The frames shared equally among the units' states, or None if they are too few."""
    states = np.concatenate([np.arange(hmms.first[unit], hmms.first[unit + 1]) for unit in units])
    if num_frames < len(states):
        return None
    lengths = np.diff(np.arange(len(states) + 1) * num_frames // len(states))
    return transition_ids(hmms, np.repeat(states, lengths), lengths)
