"""The network that turns attribute scores into phone scores, and the knowledge source that it makes."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats, float32
from phonerec.base.option import option
from phonerec.io.npz import Arrays, nest, read_npz, unnest, write_npz
from phonerec.kernels.types import Hmms
from phonerec.models.network import Network
from phonerec.models.stc import scaled_likelihoods
from phonerec.models.transitions import monophone_transitions
from phonerec.search.rescoring import FrameSource

KIND, FORMAT_VERSION = "attribute merger", 1
INPUTS = ("llr", "state_llr")


@dataclass(frozen=True)
class ArcScoreOptions:
    prior_weight: float = option(
        0.0, "power of the prior that the merger's posteriors are divided by", least=0
    )
    length_power: float = option(
        0.0, "divide an arc's summed log posteriors by frames ** this", least=0, most=1
    )


def compress(llr: Floats, knee: float) -> Floats:
    """A ratio of Gaussian mixtures has long tails; this is linear up to `knee`, then logarithmic."""
    return np.arcsinh(llr / np.float32(knee)) if knee else llr


@dataclass(frozen=True)
class Merger:
    """Column (p - 1) * states_per_phone + s of its output is state s of phone p."""

    network: Network
    inputs: str  # which of the detectors' outputs it reads
    knee: float
    states_per_phone: int
    log_priors: Floats

    def score(self, llr: Floats) -> Floats:
        """Log posteriors."""
        return self.network.score(compress(llr, self.knee))

    def source(self, log_posteriors: Floats, options: ArcScoreOptions) -> FrameSource:
        """PS of eq. 2: the frames' log posteriors for the arc's phone, summed."""
        hmms = _free_hmms(len(self.log_priors) // self.states_per_phone, self.states_per_phone)
        scores = scaled_likelihoods(log_posteriors, self.log_priors, options.prior_weight)
        return FrameSource(hmms, scores, options.length_power)

    def save(self, path: Path) -> None:
        arrays = {
            name: np.array(getattr(self, name))
            for name in ("inputs", "knee", "states_per_phone", "log_priors")
        }
        write_npz(path, KIND, FORMAT_VERSION, arrays | nest("network", self.network.to_arrays()))

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Merger":
        network = Network.from_arrays(unnest("network", arrays))
        log_priors = float32(arrays["log_priors"]).reshape(network.biases[-1].shape)
        inputs = INPUTS[INPUTS.index(str(arrays["inputs"]))]
        return cls(network, inputs, float(arrays["knee"]), int(arrays["states_per_phone"]), log_priors)

    @classmethod
    def load(cls, path: Path) -> "Merger":
        return read_npz(path, KIND, FORMAT_VERSION, cls.from_arrays)


@cache
def _free_hmms(num_phones: int, num_states: int) -> Hmms:
    """Transitions cost nothing here: the lattice's own scores have them already."""
    hmms = monophone_transitions(num_phones, num_states).hmms
    return hmms._replace(stay=np.zeros_like(hmms.stay), leave=np.zeros_like(hmms.leave))
