"""Embedded minimum classification error training of one detector: section 3 of the MCE paper."""

from dataclasses import dataclass, replace

import numpy as np

from phonerec.base.arrays import Array, Floats, float32, int32
from phonerec.base.option import option
from phonerec.detectors.filterbank_detector import FilterbankDetector
from phonerec.kernels.gmm import accumulate
from phonerec.kernels.transcriptions import frame_weights
from phonerec.kernels.types import Graph
from phonerec.models.gmm import Gmms
from phonerec.models.optimisers import Rprop
from phonerec.search.loop import Transcriptions

_LARGEST_STEP = 10  # times the first
_NO_SUMS, _NO_BLENDS = np.empty((0, 0)), np.empty((0, 0), np.float32)


@dataclass(frozen=True)
class MceOptions:
    competitors: int = option(10, "N: the wrong strings that the reference competes with", least=1, most=1000)
    eta: float = option(15.0, "η: the higher, the more the best competitor alone counts", above=0)
    slope: float = option(2.0, "of the sigmoid, for log-likelihoods a frame", above=0)
    miss_weight: float = option(
        1.0, "of the frames where the reference has the class; 1 is the paper's", above=0
    )
    mean_step: float = option(0.08, "Rprop's first, in standard deviations", above=0, most=1)
    filter_step: float = option(
        0.06, "Rprop's first, in log weight; 0 keeps the mel filters", least=0, most=1
    )
    floor: float = option(0.0, "starting weight outside a triangle, whose peak is 1", least=0, below=1)


def soft_count(scores: Floats, num_frames: int, options: MceOptions) -> tuple[float, Floats]:
    """One utterance's term of J, and its derivative by each transcription's score (eq. 5 and 6).

    g is the score a frame. On whole scores the sigmoid saturates, and η leaves one competitor alone.
    """
    reference, competitors = scores[0] / num_frames, scores[1:] / num_frames
    shares = np.exp(options.eta * (competitors - competitors.max()))
    d = reference - competitors.max() - np.log(shares.mean()) / options.eta
    sigmoid = 0.5 + 0.5 * np.tanh(0.5 * options.slope * d)
    beta = np.append(1, -shares / shares.sum())
    return float(sigmoid), options.slope * sigmoid * (1 - sigmoid) / num_frames * beta


class Gradient:
    """J and its derivatives, summed over utterances.

    Only frames count that some transcription gives to a phone of `members`, and only those phones' models
    move the filters. With every phone a member, this is the true gradient.
    """

    def __init__(self, listener: FilterbankDetector, members: Array, options: MceOptions) -> None:
        self._listener, self._options = listener, options
        self._is_member = np.zeros(listener.gmms.num_pdfs, np.int32)
        self._is_member[listener.hmms.pdf] = np.repeat(members, np.diff(listener.hmms.first))
        self._sums = np.zeros(listener.gmms.natural.shape)
        self._by_filters = np.zeros(listener.filterbank.weights.shape)
        self.objective, self.utterances = 0.0, 0

    def add(self, spectra: Floats, transcript: Graph) -> bool:
        """Steps 1 to 5 for one utterance. Returns whether it bears on the class."""
        listener = self._listener
        energies = listener.filterbank.energies(spectra)
        frames = listener.filterbank.features(energies)
        found = listener.loop.transcriptions(
            transcript, listener.gmms.score(frames), self._options.competitors
        )
        return found is not None and self.add_aligned(spectra, energies, frames, found)

    def add_aligned(self, spectra: Floats, energies: Floats, frames: Floats, found: Transcriptions) -> bool:
        count, slopes = soft_count(found.scores, len(frames), self._options)
        self.objective += count
        self.utterances += 1
        (rows, pdfs), weights = (
            np.empty((2, found.pdfs.size), np.int32),
            np.empty(found.pdfs.size, np.float32),
        )
        if not (size := frame_weights(int32(found.pdfs), slopes, self._is_member, rows, pdfs, weights)):
            return False
        rows, pdfs, weights, gmms = rows[:size], pdfs[:size], weights[:size], self._listener.gmms
        weights[self._is_member[found.pdfs[0, rows]] != 0] *= self._options.miss_weight
        frames = gmms.checked(frames)
        accumulate(frames, gmms.natural, gmms.first, rows, pdfs, weights, self._sums, _NO_BLENDS)
        if self._options.filter_step:
            own, blends = self._is_member[pdfs] != 0, np.zeros((len(frames), gmms.width), np.float32)
            accumulate(frames, gmms.natural, gmms.first, rows[own], pdfs[own], weights[own], _NO_SUMS, blends)
            # The sum of gamma (mu - x) / variance in eq. 4.
            by_frames = blends[:, : gmms.dim] + 2 * blends[:, gmms.dim : 2 * gmms.dim] * frames
            self._listener.filterbank.add_gradient(spectra, energies, by_frames, self._by_filters)
        return True

    def by_means(self) -> Floats:
        """Eq. 3."""
        dim, (_, means, variances) = self._listener.gmms.dim, self._listener.gmms.moments()
        return (self._sums[:, :dim] - self._sums[:, 2 * dim, None] * means) / variances

    def by_log_filters(self) -> Floats:
        """Eq. 4, for log H. It is 0 where H is, so a filter cannot leave its triangle without a floor."""
        return self._by_filters * self._listener.filterbank.weights


class Ascent:
    """Step 6: Rprop on the means and on the logarithms of the filters' weights."""

    def __init__(self, baseline: FilterbankDetector, options: MceOptions) -> None:
        def rprop(like: Floats, step: float) -> Rprop:
            return Rprop(np.full(like.shape, step), np.zeros(like.shape), _LARGEST_STEP * step)

        self._weights, self._means, self._variances = baseline.gmms.moments()
        self._filters = baseline.filterbank.weights
        if options.filter_step:
            self._filters = np.maximum(self._filters, options.floor)
        self._of_means = rprop(self._means, options.mean_step)
        self._of_filters = rprop(self._filters, options.filter_step)
        self.listener = baseline
        self._rebuild()

    def _rebuild(self) -> None:
        gmms = Gmms.from_moments(self.listener.gmms.first, self._weights, self._means, self._variances)
        filterbank = replace(self.listener.filterbank, weights=float32(self._filters))
        self.listener = replace(self.listener, gmms=gmms, filterbank=filterbank)

    def step(self, gradient: Gradient) -> None:
        self._means = self._means + self._of_means.shifts(-gradient.by_means()) * np.sqrt(self._variances)
        self._filters = self._filters * np.exp(self._of_filters.shifts(-gradient.by_log_filters()))
        self._rebuild()
