"""The network that turns attribute scores into phone scores, and the knowledge source that it makes."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from phonerec.base.arrays import Floats, float32
from phonerec.base.option import option
from phonerec.io.npz import Arrays, StoredModel, nest, unnest
from phonerec.kernels.types import Hmms
from phonerec.models.network import Network
from phonerec.models.stc import scaled_likelihoods
from phonerec.models.transitions import monophone_transitions
from phonerec.search.rescoring import FrameSource

FEATURES = "features"  # the input of a control, which has no detectors
INPUTS = ("llr", "state_llr", FEATURES)


@dataclass(frozen=True)
class ArcScoreOptions:
    prior_weight: float = option(
        0.0, "power of the prior that the merger's posteriors are divided by", least=0
    )
    length_power: float = option(
        0.0, "divide an arc's summed log posteriors by frames ** this", least=0, most=1
    )


def compress(llr: Floats, knee: float) -> Floats:
    """Shorten the long tails of LLRs: linear up to about `knee`, then logarithmic. Knee 0 turns it off."""
    return np.arcsinh(llr / np.float32(knee)) if knee else llr


@dataclass(frozen=True)
class Merger(StoredModel):
    """A network from the detectors' LLRs to posteriors.

    Its class (p - 1) * states_per_phone + s is state s of phone p.
    """

    KIND = "attribute merger"

    network: Network
    inputs: str  # the field of `DetectorScores` that it reads, or FEATURES
    knee: float  # of `compress`
    states_per_phone: int
    log_priors: Floats  # of the classes

    def score(self, llr: Floats) -> Floats:
        """Log posteriors, frames x classes, from the detectors' LLRs of the kind that `inputs` names."""
        return self.network.score(compress(llr, self.knee))

    def source(self, log_posteriors: Floats, options: ArcScoreOptions) -> FrameSource:
        """PS of the lattice-rescoring paper's eq. 2: the log posteriors of an arc's phone, summed."""
        hmms = _hmms_without_costs(len(self.log_priors) // self.states_per_phone, self.states_per_phone)
        scores = scaled_likelihoods(log_posteriors, self.log_priors, options.prior_weight)
        return FrameSource(hmms, scores, options.length_power)

    def to_arrays(self) -> Arrays:
        arrays = {
            name: np.array(getattr(self, name))
            for name in ("inputs", "knee", "states_per_phone", "log_priors")
        }
        return arrays | nest("network", self.network.to_arrays())

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Merger":
        network = Network.from_arrays(unnest("network", arrays))
        log_priors = float32(arrays["log_priors"]).reshape(network.biases[-1].shape)
        inputs = INPUTS[INPUTS.index(str(arrays["inputs"]))]  # a ValueError for any other
        return cls(network, inputs, float(arrays["knee"]), int(arrays["states_per_phone"]), log_priors)


@cache
def _hmms_without_costs(num_phones: int, num_states: int) -> Hmms:
    """Monophone HMMs whose transitions cost nothing, since the lattice's scores include them already."""
    hmms = monophone_transitions(num_phones, num_states).hmms
    return hmms._replace(stay=np.zeros_like(hmms.stay), leave=np.zeros_like(hmms.leave))
