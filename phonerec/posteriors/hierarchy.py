"""The regular network on PLP frames, and those of section 3.2, which read another's posteriors."""

from dataclasses import dataclass

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.io.npz import Arrays, StoredModel, nest, unnest
from phonerec.models.network import Network, floored_exp
from phonerec.posteriors.distributions import floored_log

_INPUT_FLOOR = 1e-4  # how unlikely a hopeless phone is tells the next network nothing


def network_inputs(posteriors: Floats, as_logs: bool) -> Floats:
    """Posteriors in the form in which the next network reads them."""
    return floored_log(posteriors, _INPUT_FLOOR) if as_logs else posteriors


@dataclass(frozen=True)
class PhoneNetworks(StoredModel):
    """A chain in which each network reads the posteriors of the one before."""

    KIND = "phone networks"

    networks: list[Network]
    source_phones: list[str]  # the columns that the first reads; none if it reads PLP
    sample_frequency: int  # of that PLP, in Hz
    as_logs: bool  # whether posteriors are read as their logarithms

    def posteriors(self, frames: Floats) -> Floats:
        """The last network's posteriors, frames x phones, from PLP or from the source's posteriors."""
        for index, network in enumerate(self.networks):
            is_plp = index == 0 and not self.source_phones
            scores = network.score(frames if is_plp else network_inputs(frames, self.as_logs))
            frames = floored_exp(scores)
        return frames

    def matched_filters(self) -> Floats:
        """A single-layer network's weights on its standardised inputs: outputs x inputs x window frames."""
        weights = self.networks[0].weights[0]
        weights = weights - weights.mean(axis=1, keepdims=True)  # the softmax ignores what all outputs share
        return weights.reshape(-1, len(self.source_phones), weights.shape[1]).T

    def to_arrays(self) -> Arrays:
        arrays = {
            "count": np.array(len(self.networks)),
            "source_phones": np.array(self.source_phones, str),
            "sample_frequency": np.array(self.sample_frequency),
            "as_logs": np.array(self.as_logs),
        }
        for index, network in enumerate(self.networks):
            arrays |= nest(f"network{index}", network.to_arrays())
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "PhoneNetworks":
        count = max(int(arrays["count"]), 1)
        networks = [Network.from_arrays(unnest(f"network{index}", arrays)) for index in range(count)]
        return cls(
            networks,
            arrays["source_phones"].tolist(),
            int(arrays["sample_frequency"]),
            bool(arrays["as_logs"]),
        )
