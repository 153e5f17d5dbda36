"""Log mel filterbank energies and MFCCs, equal to Kaldi's."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from phonerec.base.arrays import Floats, float32
from phonerec.base.errors import InputError
from phonerec.base.option import option
from phonerec.features.fft import rfft
from phonerec.kernels.frames import window_frames

FRAME_SHIFT = 0.01  # seconds; every time in the recipe is a multiple of it
_BLOCK = 256  # frames at a time, to stay in the processor's cache


@dataclass(frozen=True)
class MelOptions:
    sample_frequency: int = option(
        0, "Hz to resample to; 0 is 16000, or 8000 if most training audio has less", least=0
    )
    frame_length: float = option(25.0, "window length in milliseconds", least=10, most=100)
    dither: float = option(1.0, "noise added to the 16-bit samples, against digital silence", least=0)
    preemphasis_coefficient: float = option(0.97, "k of the pre-emphasis x[n] - k x[n-1]", least=0, most=1)
    num_mel_bins: int = option(23, "number of triangular mel filters", least=3)
    low_freq: float = option(20.0, "lower edge of the filters in Hz", least=0)
    high_freq: float = option(0.0, "upper edge in Hz; if not positive, an offset from the Nyquist frequency")
    num_ceps: int = option(13, "number of cepstra, C0 included", least=1)
    cepstral_lifter: float = option(22.0, "scaling of the higher cepstra; 0 turns it off", least=0)


def hires_options(options: MelOptions) -> MelOptions:
    """The options of the high-resolution filterbank, with 40 bands, that the time-delay network takes."""
    return replace(options, num_mel_bins=40)


def mel(hertz: float | Floats) -> Floats:
    return 1127.0 * np.log1p(np.asarray(hertz) / 700.0)


def dct_basis(count: int, size: int) -> Floats:
    """The first rows of the orthonormal DCT-II, as count x size."""
    basis = np.sqrt(2 / size) * np.cos(np.pi / size * np.outer(np.arange(count), np.arange(size) + 0.5))
    basis[0] /= np.sqrt(2)
    return basis


def filter_edges(options: MelOptions) -> Floats:
    """Filters + 2 frequencies in mel: where the first triangle starts, each peaks, and the last ends."""
    nyquist = options.sample_frequency / 2
    high = options.high_freq if options.high_freq > 0 else nyquist + options.high_freq
    if not options.low_freq < high <= nyquist:
        raise InputError(f"--low-freq and --high-freq must lie in that order within 0 to {nyquist:g} Hz.")
    return np.linspace(mel(options.low_freq), mel(high), options.num_mel_bins + 2)


def mel_filters(options: MelOptions, fft_size: int) -> Floats:
    """The triangular filters' weights, FFT bins x filters."""
    edges = filter_edges(options)
    bins = mel(np.fft.rfftfreq(fft_size, 1 / options.sample_frequency))[:, None]
    filters = np.maximum(np.minimum(bins - edges[:-2], edges[2:] - bins), 0) / (edges[1] - edges[0])
    if not filters.any(axis=0).all():
        raise InputError(
            f"--num-mel-bins={options.num_mel_bins} leaves a filter without FFT bins. Use fewer."
        )
    return filters


def with_dither(samples: Floats, dither: float, seed: int) -> Floats:
    """The samples plus Gaussian noise, whose standard deviation is `dither`."""
    if not dither:
        return float32(samples)
    noise = np.random.default_rng(seed).standard_normal(len(samples), np.float32)
    return float32(samples) + np.float32(dither) * noise


def log_energy(energies: Floats) -> Floats:
    """The logarithm, floored as Kaldi floors it, so that digital silence stays finite."""
    return np.log(np.maximum(energies, np.finfo(np.float32).eps))


class MelFrontEnd:
    """Kaldi's compute-fbank-feats and compute-mfcc-feats, for samples at the options' sample frequency."""

    def __init__(self, options: MelOptions) -> None:
        if options.num_ceps > options.num_mel_bins:
            raise InputError(f"--num-ceps can be at most --num-mel-bins, which is {options.num_mel_bins}.")
        if options.sample_frequency < 2000 or options.sample_frequency % 100:
            raise InputError("--sample-frequency must be a multiple of 100, from 2000. 16000 is usual.")
        self.options = options
        self._shift = round(options.sample_frequency * FRAME_SHIFT)
        size = int(options.sample_frequency * options.frame_length / 1000)
        self._window = float32(np.hanning(size) ** 0.85)  # Kaldi's "povey" window
        self._fft_size = 1 << (size - 1).bit_length()
        # One row each for the squared real and imaginary parts, so that the product also sums them.
        self._filters = float32(np.repeat(mel_filters(options, self._fft_size), 2, axis=0))
        lifter = options.cepstral_lifter
        self._lifter = 1 + lifter / 2 * np.sin(np.pi * np.arange(options.num_ceps) / (lifter or 1))
        self._liftered_dct = float32(dct_basis(options.num_ceps, options.num_mel_bins).T * self._lifter)

    def num_frames(self, num_samples: int) -> int:
        """The number of whole windows that fit, as with Kaldi's --snip-edges=true."""
        return max(0, 1 + (num_samples - len(self._window)) // self._shift)

    def fbank(self, samples: Floats, seed: int = 0) -> Floats:
        """Log mel energies, frames x bands, from samples on the 16-bit scale. `seed` fixes the dither."""
        return self.log_bands(with_dither(samples, self.options.dither, seed))

    def _squares(self, samples: Floats) -> Iterator[Floats]:
        """The spectra's squared real and imaginary parts, interleaved: blocks of frames x (2 * FFT bins)."""
        count = self.num_frames(len(samples))
        emphasis = float(self.options.preemphasis_coefficient)
        padded = np.zeros((_BLOCK, self._fft_size), np.float32)
        for start in range(0, count, _BLOCK):
            frames = padded[: count - start]
            window_frames(samples[start * self._shift :], self._shift, emphasis, self._window, frames)
            parts = rfft(frames).view(np.float32)
            yield np.square(parts, out=parts)

    def log_bands(self, samples: Floats) -> Floats:
        """As `fbank`, but of float32 samples as they are, without dither."""
        return self.shared_log_bands(samples, [self])[0]

    def shared_log_bands(self, samples: Floats, banks: Sequence["MelFrontEnd"]) -> list[Floats]:
        """The `log_bands` of each of `banks` from one FFT. They may differ from this in the filters alone."""
        blocks_by_bank = [[float32(np.empty((0, bank.options.num_mel_bins)))] for bank in banks]
        for squares in self._squares(samples):
            for blocks, bank in zip(blocks_by_bank, banks, strict=True):
                blocks.append(squares @ bank._filters)
        return [log_energy(np.concatenate(blocks)) for blocks in blocks_by_bank]

    def mfcc(self, fbank: Floats) -> Floats:
        """Liftered MFCCs, frames x cepstra, from log mel energies, frames x bands."""
        return fbank @ self._liftered_dct


mel_front_end = lru_cache(maxsize=16)(MelFrontEnd)  # for one utterance at a time; it keeps no state
