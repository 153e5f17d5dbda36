"""Forced alignment of single units to given spans of frames."""

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.kernels.compile import kernel
from phonerec.kernels.types import Hmms


@kernel
def align_segments(
    hmms: Hmms, scores: Floats, units: Ints, starts: Ints, ends: Ints, totals: Floats, states: Ints
) -> None:
    """Viterbi-align each segment to its unit's HMM.

    A segment with fewer frames than states takes evenly spaced states, so that its score is finite.

    scores: frames x pdfs, log-likelihoods
    units, starts, ends: for each segment, its HMM, its first frame and the one past its last
    totals: for each segment; filled with its best path's score
    states: for each frame of each segment, end to end; filled with indices into the states of `hmms`
    """
    first, pdf, stay, leave, _, _ = hmms
    longest = widest = 1
    for i in range(len(units)):
        longest = max(longest, ends[i] - starts[i])
        widest = max(widest, first[units[i] + 1] - first[units[i]])
    moved = np.empty((longest, widest), np.int32)
    token = np.empty(widest, np.float64)
    position = 0
    for i in range(len(units)):
        base, start, length = first[units[i]], starts[i], ends[i] - starts[i]
        size = first[units[i] + 1] - base
        if length < size or length == 0:
            totals[i] = 0.0
            for t in range(length):
                state = states[position + t] = base + (2 * t + 1) * size // (2 * length)
                totals[i] += scores[start + t, pdf[state]] + leave[state]
        else:
            for s in range(size):
                token[s] = -np.inf
            for t in range(length):
                arriving = 0.0 if t == 0 else -np.inf
                for s in range(size):
                    previous = token[s]
                    staying = previous + stay[base + s]
                    moves = arriving > staying
                    moved[t, s] = moves
                    token[s] = (arriving if moves else staying) + scores[start + t, pdf[base + s]]
                    arriving = previous + leave[base + s]
            s = size - 1
            totals[i] = token[s] + leave[base + s]
            for t in range(length - 1, -1, -1):
                states[position + t] = base + s
                s -= moved[t, s]
        position += length


@kernel
def fill_transition_ids(hmms: Hmms, states: Ints, lengths: Ints, ids: Ints) -> None:
    """Fill `ids` with a transition-id for each of `states`, the frames of segments with these `lengths`.

    As Kaldi reorders them, the first frame in a state carries the transition that leaves it.
    """
    t = 0
    for length in lengths:
        before = -1
        for _ in range(length):
            ids[t] = hmms.stay_id[states[t]] if states[t] == before else hmms.leave_id[states[t]]
            before = states[t]
            t += 1
