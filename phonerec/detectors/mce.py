"""Embedded minimum classification error training of one detector: section 3 of the MCE paper."""

from dataclasses import dataclass, replace

import numpy as np

from phonerec.base.arrays import Array, Floats, Ints, float32, int32
from phonerec.base.option import option
from phonerec.detectors.filterbank_detector import FilterbankDetector
from phonerec.kernels.gmm import accumulate
from phonerec.kernels.transcriptions import frame_weights
from phonerec.kernels.types import Graph
from phonerec.models.gmm import Gmms
from phonerec.models.optimisers import Rprop
from phonerec.search.loop import Transcriptions

_LARGEST_STEP = 10  # times the first
# An empty output tells the kernel `accumulate` to skip it.
_NO_SUMS, _NO_BLENDS = np.empty((0, 0)), np.empty((0, 0), np.float32)


@dataclass(frozen=True)
class MceOptions:
    competitors: int = option(10, "N: the wrong strings that the reference competes with", least=1, most=1000)
    eta: float = option(15.0, "η: the higher, the more the best competitor alone counts", above=0)
    slope: float = option(2.0, "slope of the sigmoid, on log-likelihoods per frame", above=0)
    miss_weight: float = option(
        1.0, "weight of frames where the reference has the class; 1 is the paper's", above=0
    )
    mean_step: float = option(
        0.08, "Rprop's first step on the means, in standard deviations", above=0, most=1
    )
    filter_step: float = option(
        0.06, "Rprop's first step on the log filter weights; 0 keeps the mel filters", least=0, most=1
    )
    floor: float = option(0.0, "starting weight outside a triangle, whose peak is 1", least=0, below=1)


def soft_count(scores: Floats, num_frames: int, options: MceOptions) -> tuple[float, Floats]:
    """One utterance's term of J, and its derivative by each transcription's score (eq. 5 and 6).

    `scores` has the reference's log-likelihood, then the competitors'. The discriminant g is the score per
    frame: on whole scores the sigmoid saturates, and η leaves one competitor alone.
    """
    reference, competitors = scores[0] / num_frames, scores[1:] / num_frames
    weights = np.exp(options.eta * (competitors - competitors.max()))
    d = reference - competitors.max() - np.log(weights.mean()) / options.eta  # the classification measure
    sigmoid = 0.5 + 0.5 * np.tanh(0.5 * options.slope * d)
    beta = np.append(1, -weights / weights.sum())  # eq. 6
    return float(sigmoid), options.slope * sigmoid * (1 - sigmoid) / num_frames * beta


class Gradient:
    """The MCE objective J and its gradients, summed over utterances.

    `members` has a boolean for each phone id. Only frames count that some transcription gives to a member,
    and only the members' models move the filters. With every phone a member, this is the true gradient.
    """

    def __init__(self, detector: FilterbankDetector, members: Array, options: MceOptions) -> None:
        self._detector, self._options = detector, options
        self._is_member = int32(detector.member_pdfs(members))
        self._sums = np.zeros(detector.gmms.natural.shape)  # for each Gaussian, gamma times [x, x^2, 1]
        self._filter_gradient = np.zeros(detector.filterbank.weights.shape)
        self.objective = 0.0
        self.utterances = 0

    def add(self, spectra: Floats, transcript: Graph) -> bool:
        """Steps 1 to 5 for one utterance's frames x bins `spectra`. Returns whether any frame counted."""
        detector = self._detector
        energies = detector.filterbank.energies(spectra)
        frames = detector.filterbank.features(energies)
        scores = detector.gmms.score(frames)
        transcriptions = detector.loop.transcriptions(transcript, scores, self._options.competitors)
        if transcriptions is None:
            return False
        return self.add_aligned(spectra, energies, frames, transcriptions)

    def add_aligned(
        self, spectra: Floats, energies: Floats, frames: Floats, transcriptions: Transcriptions
    ) -> bool:
        """Step 5 alone, given the front end's outputs and the aligned transcriptions. Returns as `add`."""
        count, score_gradients = soft_count(transcriptions.scores, len(frames), self._options)
        self.objective += count
        self.utterances += 1
        rows, pdfs, weights = self._frame_weights(transcriptions.pdfs, score_gradients)
        if not len(rows):
            return False
        gmms = self._detector.gmms
        frames = gmms.checked(frames)
        accumulate(frames, gmms.natural, gmms.first, rows, pdfs, weights, self._sums, _NO_BLENDS)
        if self._options.filter_step:
            in_class = self._is_member[pdfs] != 0
            gradients = self._feature_gradients(frames, rows[in_class], pdfs[in_class], weights[in_class])
            self._detector.filterbank.add_gradient(spectra, energies, gradients, self._filter_gradient)
        return True

    def _frame_weights(self, aligned_pdfs: Ints, score_gradients: Floats) -> tuple[Ints, Ints, Floats]:
        """Eq. 5 without the Gaussians' posteriors: the frame, pdf and weight of each term that counts."""
        rows, pdfs = np.empty((2, aligned_pdfs.size), np.int32)
        weights = np.empty(aligned_pdfs.size, np.float32)
        size = frame_weights(int32(aligned_pdfs), score_gradients, self._is_member, rows, pdfs, weights)
        rows, pdfs, weights = rows[:size], pdfs[:size], weights[:size]
        if size:
            reference_has_class = self._is_member[aligned_pdfs[0, rows]] != 0
            weights[reference_has_class] *= self._options.miss_weight
        return rows, pdfs, weights

    def _feature_gradients(self, frames: Floats, rows: Ints, pdfs: Ints, weights: Floats) -> Floats:
        """The sum of gamma (mu - x) / variance in eq. 4, frames x dim."""
        gmms = self._detector.gmms
        # For each frame, the sum of gamma times the natural parameters [mu / variance, -1 / (2 variance)].
        blends = np.zeros((len(frames), gmms.width), np.float32)
        accumulate(frames, gmms.natural, gmms.first, rows, pdfs, weights, _NO_SUMS, blends)
        return blends[:, : gmms.dim] + 2 * blends[:, gmms.dim : 2 * gmms.dim] * frames

    def by_means(self) -> Floats:
        """The gradient by the means, Gaussians x dim (eq. 3)."""
        dim = self._detector.gmms.dim
        _, means, variances = self._detector.gmms.moments()
        return (self._sums[:, :dim] - self._sums[:, 2 * dim, None] * means) / variances

    def by_log_filters(self) -> Floats:
        """The gradient by log H, filters x bins (eq. 4).

        It is 0 where H is, so a filter cannot leave its triangle without a floor.
        """
        return self._filter_gradient * self._detector.filterbank.weights


class Ascent:
    """Step 6: Rprop on the means and on the logarithms of the filters' weights. `detector` is the latest."""

    def __init__(self, baseline: FilterbankDetector, options: MceOptions) -> None:
        def rprop(parameters: Floats, step: float) -> Rprop:
            return Rprop(np.full(parameters.shape, step), np.zeros(parameters.shape), _LARGEST_STEP * step)

        self._weights, self._means, self._variances = baseline.gmms.moments()
        self._filters = baseline.filterbank.weights
        if options.filter_step:
            self._filters = np.maximum(self._filters, options.floor)
        self._mean_rprop = rprop(self._means, options.mean_step)
        self._filter_rprop = rprop(self._filters, options.filter_step)
        self.detector = baseline
        self._rebuild()

    def _rebuild(self) -> None:
        gmms = Gmms.from_moments(self.detector.gmms.first, self._weights, self._means, self._variances)
        filterbank = replace(self.detector.filterbank, weights=float32(self._filters))
        self.detector = replace(self.detector, gmms=gmms, filterbank=filterbank)

    def step(self, gradient: Gradient) -> None:
        """Move up the gradient of J. Rprop minimises, so it gets the negation."""
        self._means = self._means + self._mean_rprop.shifts(-gradient.by_means()) * np.sqrt(self._variances)
        self._filters = self._filters * np.exp(self._filter_rprop.shifts(-gradient.by_log_filters()))
        self._rebuild()
