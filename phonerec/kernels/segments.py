"""Forced alignment of single units to given spans of frames."""

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.kernels.compile import kernel
from phonerec.kernels.types import Hmms


@kernel
def align_segments(
    hmms: Hmms, scores: Floats, units: Ints, starts: Ints, ends: Ints, totals: Floats, states: Ints
) -> None:
    """Give each segment's best score in `totals`, and its state at each frame, end to end, in `states`.

    A segment with fewer frames than states takes evenly spaced states, so that its score is finite.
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
                    held = token[s]
                    staying = held + stay[base + s]
                    moves = arriving > staying
                    moved[t, s] = moves
                    token[s] = (arriving if moves else staying) + scores[start + t, pdf[base + s]]
                    arriving = held + leave[base + s]
            s = size - 1
            totals[i] = token[s] + leave[base + s]
            for t in range(length - 1, -1, -1):
                states[position + t] = base + s
                s -= moved[t, s]
        position += length


@kernel
def name_transitions(hmms: Hmms, states: Ints, lengths: Ints, ids: Ints) -> None:
    """As Kaldi orders them: the first frame in a state carries the transition that leaves it."""
    t = 0
    for length in lengths:
        before = -1
        for _ in range(length):
            ids[t] = hmms.stay_id[states[t]] if states[t] == before else hmms.leave_id[states[t]]
            before = states[t]
            t += 1
