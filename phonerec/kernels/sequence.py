"""Forward-backward on the two graphs of lattice-free MMI, which are small and regular enough to be dense.

Both work on probabilities, not their logarithms, rescaled at each frame. Each adds `sign` times its state
posteriors to `out`, and returns the log of its sum over paths. State s of phone p has the index
p * (states of a phone) + s.

emissions, out: frames x states
stay: for each state, the probability of its self-loop
bigram: phones x phones, the probability of the column's phone after the row's
"""

import math

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.kernels.compile import kernel, vector_kernel


@vector_kernel
def denominator_posteriors(
    emissions: Floats, stay: Floats, bigram: Floats, sign: float, out: Floats
) -> float:
    """The denominator: any string of phones. A chunk of speech may start and end in any state."""
    frames, count = emissions.shape
    phones = len(bigram)
    states = count // phones
    alpha, scales, flow = np.empty((frames, count)), np.empty(frames), np.empty(phones)
    log_total = 0.0
    for t in range(frames):
        row = alpha[t]
        if t:
            before = alpha[t - 1]
            for q in range(phones):
                flow[q] = 0.0
            for p in range(phones):
                last = (p + 1) * states - 1
                leaving = before[last] * (1 - stay[last])
                for q in range(phones):
                    flow[q] += leaving * bigram[p, q]
            for p in range(phones):
                arriving = flow[p]
                for s in range(p * states, (p + 1) * states):
                    row[s] = (arriving + before[s] * stay[s]) * emissions[t, s]
                    arriving = before[s] * (1 - stay[s])
        else:
            for s in range(count):
                row[s] = emissions[0, s]
        total = 0.0
        for s in range(count):
            total += row[s]
        scales[t] = 1 / total
        log_total += math.log(total)
        for s in range(count):
            row[s] *= scales[t]
    beta, ahead = np.ones(count), np.empty(count)
    for t in range(frames - 1, -1, -1):
        for s in range(count):
            out[t, s] += sign * alpha[t, s] * beta[s]
            ahead[s] = beta[s] * emissions[t, s] * scales[t]
        for q in range(phones):
            flow[q] = ahead[q * states]
        for p in range(phones):
            onward = 0.0
            for q in range(phones):
                onward += bigram[p, q] * flow[q]
            for s in range((p + 1) * states - 1, p * states - 1, -1):
                beta[s] = stay[s] * ahead[s] + (1 - stay[s]) * onward
                onward = ahead[s]
    return log_total


@kernel
def numerator_posteriors(
    emissions: Floats, labels: Ints, tolerance: int, stay: Floats, bigram: Floats, sign: float, out: Floats
) -> float:
    """The numerator: the states of an alignment in their order, each within `tolerance` frames of it.

    `labels` is that alignment: a state for each frame.
    """
    frames, states = len(labels), emissions.shape[1] // len(bigram)
    link, chain, length = np.empty(frames, np.int32), np.empty(frames, np.int32), 0
    for t in range(frames):
        if t == 0 or labels[t] != labels[t - 1]:
            chain[length] = labels[t]
            length += 1
        link[t] = length - 1
    move = np.zeros(length)
    for n in range(length - 1):
        move[n] = 1 - stay[chain[n]]
        if chain[n] % states == states - 1:
            move[n] *= bigram[chain[n] // states, chain[n + 1] // states]
    alpha, scales, log_total = np.zeros((frames, length)), np.empty(frames), 0.0
    for t in range(frames):
        low = length - 1 if t == frames - 1 else link[max(t - tolerance, 0)]
        high, total = link[min(t + tolerance, frames - 1)] + 1 if t else 1, 0.0
        for n in range(low, high):
            arriving = 1.0
            if t:
                arriving = alpha[t - 1, n] * stay[chain[n]] + (
                    alpha[t - 1, n - 1] * move[n - 1] if n else 0.0
                )
            alpha[t, n] = arriving * emissions[t, chain[n]]
            total += alpha[t, n]
        scales[t] = 1 / total
        log_total += math.log(total)
        for n in range(low, high):
            alpha[t, n] *= scales[t]
    beta, ahead = np.ones(length), np.zeros(length + 1)
    for t in range(frames - 1, -1, -1):
        low, high = max(link[max(t - tolerance, 0)] - 1, 0), link[min(t + tolerance, frames - 1)] + 1
        for n in range(low, high):
            out[t, chain[n]] += sign * alpha[t, n] * beta[n]
            ahead[n] = beta[n] * emissions[t, chain[n]] * scales[t] if alpha[t, n] > 0 else 0.0
        ahead[high] = 0.0
        for n in range(low, high):
            beta[n] = stay[chain[n]] * ahead[n] + move[n] * ahead[n + 1]
    return log_total
