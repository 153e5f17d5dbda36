"""The split-temporal-context recogniser's three networks (Figure 1 of the lattice-rescoring paper)."""

from dataclasses import dataclass

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.io.npz import Arrays, StoredModel, nest, unnest
from phonerec.models.network import Network
from phonerec.models.products import Product

_PARTS = ("left", "right", "merger")
_LOG_FLOOR = -12.0  # how unlikely a hopeless state is tells the merger nothing


def merger_inputs(left: Network, right: Network, fbank: Floats, product: Product = np.matmul) -> Floats:
    """The two halves' floored log posteriors side by side, frames x (2 * pdfs)."""
    halves = [network.score(fbank, product) for network in (left, right)]
    return np.maximum(np.hstack(halves), np.float32(_LOG_FLOOR))


@dataclass(frozen=True)
class Stc(StoredModel):
    """A network on each half of the context window, and a merger on their outputs."""

    KIND = "split-temporal-context networks"

    left: Network
    right: Network
    merger: Network
    log_priors: Floats  # of the pdfs

    def score(self, fbank: Floats) -> Floats:
        """Log posteriors of the phone states, frames x pdfs, from log mel energies, frames x bands."""
        return self.merger.score(merger_inputs(self.left, self.right, fbank))

    def to_arrays(self) -> Arrays:
        arrays = {"log_priors": self.log_priors}
        for part in _PARTS:
            arrays |= nest(part, getattr(self, part).to_arrays())
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Stc":
        left, right, merger = (Network.from_arrays(unnest(part, arrays)) for part in _PARTS)
        return cls(left, right, merger, arrays["log_priors"].reshape(merger.biases[-1].shape))


def scaled_likelihoods(log_posteriors: Floats, log_priors: Floats, prior_weight: float) -> Floats:
    """Scaled log-likelihoods, frames x pdfs. A `prior_weight` of 0 is the paper's equal priors."""
    # Eq. 1, read as P(o|ph) = P(ph|o) P(o) / P(ph), without P(o).
    return log_posteriors - np.float32(prior_weight) * log_priors
