"""Loops of the front end."""

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.kernels.compile import kernel, vector_kernel
from phonerec.kernels.gmm_scores import four_rows
from phonerec.kernels.lanes import LANES, filled, load, store


@vector_kernel
def window_frames(samples: Floats, shift: int, preemphasis: float, window: Floats, out: Floats) -> None:
    """Cut `samples` into frames, `shift` samples apart; remove each one's mean, pre-emphasise and window it.

    `out` is frames x FFT size, and says how many to cut. Its columns past the window stay as they are.
    """
    size = len(window)
    coefficient = np.float32(preemphasis)
    for t in range(out.shape[0]):
        frame = samples[t * shift : t * shift + size]
        row = out[t]
        total = np.float32(0)
        for i in range(size):
            total += frame[i]
        offset = total / np.float32(size) * (np.float32(1) - coefficient)
        row[0] = (frame[0] - coefficient * frame[0] - offset) * window[0]
        for i in range(size - 1):
            row[i + 1] = (frame[i + 1] - coefficient * frame[i] - offset) * window[i + 1]


@vector_kernel
def filter_frames(padded: Floats, filters: Floats, out: Floats) -> None:
    """Run FIR filters along time, as for deltas.

    A frame is too short for SIMD, so a filter runs over all frames as one row.

    padded: (frames + taps - 1) x dim, the frames with the context that the filters reach to
    filters: filters x taps
    out: frames x (filters * dim), a block of columns for each filter; filled
    """
    length, dim = len(out), padded.shape[1]
    flat, sums = padded.ravel(), np.empty(length * dim, np.float32)
    for k in range(filters.shape[0]):
        for i in range(len(sums)):
            sums[i] = 0
        for j in range(filters.shape[1]):
            weight, shifted = filters[k, j], flat[j * dim :]
            if weight != 0:
                for i in range(len(sums)):
                    sums[i] += weight * shifted[i]
        for t in range(length):
            for d in range(dim):
                out[t, np.uintp(k * dim + d)] = sums[np.uintp(t * dim + d)]


@vector_kernel
def project_windows(padded: Floats, starts: Ints, basis: Floats, out: Floats) -> None:
    """Fill row i of `out` with basis @ padded[starts[i] : starts[i] + window], flattened.

    padded: frames x bands, float32
    basis: coefficients x window
    out: flat, of starts * coefficients * bands and then LANES spare values
    """
    (count, window), bands = basis.shape, padded.shape[1]
    rows = np.zeros(window * bands + LANES, np.float32)  # a copy of the window, with room for a wide load
    flat = padded.ravel()
    for i in range(len(starts)):
        source = flat[starts[i] * bands :]
        for j in range(window * bands):
            rows[j] = source[j]
        for k in range(0, count, 4):
            k0, k1, k2, k3 = four_rows(k, count)
            # A store that reaches past the last band is overwritten later, so the last bands go first.
            for band in range((bands - 1) // LANES * LANES, -1, -LANES):
                s0 = s1 = s2 = s3 = filled(0)
                for t in range(window):
                    x = load(rows, t * bands + band)
                    s0, s1 = s0 + x * basis[k0, t], s1 + x * basis[k1, t]
                    s2, s3 = s2 + x * basis[k2, t], s3 + x * basis[k3, t]
                first = (i * count + k) * bands + band
                store(out, first, s0)
                if k + 1 < count:
                    store(out, first + bands, s1)
                if k + 2 < count:
                    store(out, first + 2 * bands, s2)
                if k + 3 < count:
                    store(out, first + 3 * bands, s3)


@kernel
def normalise(frames: Floats, mean: Floats, scale: Floats, out: Floats) -> bool:
    """CMVN: out = (frames - mean) * scale. Returns whether all values of `frames` are finite.

    `frames` and `out` are frames x dim, and `mean` and `scale` have dim values.
    """
    are_finite = True
    for t in range(len(frames)):
        for d in range(len(mean)):
            out[t, d] = (frames[t, d] - mean[d]) * scale[d]
            are_finite &= abs(frames[t, d]) < np.inf
    return are_finite
