"""The gradient of a criterion with respect to the weights of a filterbank."""

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.kernels.compile import vector_kernel


@vector_kernel
def add_filter_gradient(
    by_features: Floats, taps: Floats, dct: Floats, energies: Floats, spectra: Floats, gradient: Floats
) -> None:
    """Back-propagate the gradient by the features through the deltas, the DCT and the logarithm.

    Eq. 7 of the MCE paper, with its six terms pooled by the frame whose spectrum they multiply.

    by_features: frames x (blocks * cepstra), where the blocks are the statics, deltas and accelerations
    taps: blocks x window, the centred filter over time that makes each block
    dct: cepstra x filters
    energies: frames x filters, before the logarithm
    spectra: frames x FFT bins, magnitudes
    gradient: filters x FFT bins; added to
    """
    length, num_ceps, reach = len(by_features), len(dct), taps.shape[1] // 2
    by_cepstra = np.zeros((length, num_ceps), np.float32)
    for t in range(length):
        for k in range(len(taps)):
            for j in range(taps.shape[1]):
                if taps[k, j] != 0:
                    row = by_cepstra[min(max(t + j - reach, 0), length - 1)]
                    for d in range(num_ceps):
                        row[d] += taps[k, j] * by_features[t, k * num_ceps + d]
    for t in range(length):
        size = np.float32(0)
        for d in range(num_ceps):
            size += abs(by_cepstra[t, d])
        if size == 0:
            continue  # most frames: the transcriptions agree there, or none has the class
        spectrum = spectra[t]
        for i in range(len(gradient)):
            by_log = np.float32(0)
            for d in range(num_ceps):
                by_log += by_cepstra[t, d] * dct[d, i]
            by_energy, row = by_log / energies[t, i], gradient[i]
            for b in range(len(spectrum)):
                row[b] += by_energy * spectrum[b]
