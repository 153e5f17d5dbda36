"""What the time-delay network is trained to lower: frame errors, sequence errors and attribute errors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from phonerec.base.arrays import Floats, Ints, int32
from phonerec.base.option import option
from phonerec.kernels.sequence import chain_posteriors, loop_posteriors
from phonerec.models.network import floored_exp, log_softmax
from phonerec.models.tdnn import STRIDE

_LEAST_LOG = -25.0  # a floor under the states of a reference that the network rules out


@dataclass(frozen=True)
class CriterionOptions:
    frame_weight: float = option(1.0, "of the cross-entropy of each frame's state", least=0)
    sequence_weight: float = option(1.0, "of lattice-free MMI against a phone loop", least=0)
    acoustic_scale: float = option(1.0, "of the log posteriors in that", above=0, most=1)
    tolerance: int = option(4, "frames by which it lets the aligned boundaries move", least=0, most=10)
    attribute_weight: float = option(0.0, "of a second task: each attribute of the frame's phone", least=0)


@dataclass(frozen=True)
class Criterion:
    stay: Floats  # each state's self-loop probability
    bigram: Floats  # phones x phones, silence among them
    attributes: Floats  # states x attributes, 0 or 1
    options: CriterionOptions

    def _of_piece(self, outputs: Floats, states: Ints, gradient: Floats) -> float:
        options, count = self.options, len(self.stay)
        log_posteriors, logits, own = (
            log_softmax(outputs[:, :count]),
            outputs[:, count:],
            (np.arange(len(states)), states),
        )
        slopes = options.frame_weight * floored_exp(log_posteriors)
        slopes[own] -= options.frame_weight
        loss = -options.frame_weight * float(log_posteriors[own].sum())
        if options.sequence_weight:
            emissions = np.exp(options.acoustic_scale * np.maximum(log_posteriors, _LEAST_LOG))
            scale = options.sequence_weight * options.acoustic_scale
            every = loop_posteriors(emissions, self.stay, self.bigram, scale, slopes)
            right = chain_posteriors(
                emissions, int32(states), options.tolerance, self.stay, self.bigram, -scale, slopes
            )
            loss += options.sequence_weight * (every - right)
        has = self.attributes[states]
        gradient[:, :count] = slopes
        gradient[:, count:] = options.attribute_weight * (0.5 + 0.5 * np.tanh(0.5 * logits) - has)
        softplus = np.maximum(logits, 0) + np.log1p(floored_exp(-np.abs(logits)))
        return loss + options.attribute_weight * float((softplus - has * logits).sum())

    def __call__(self, pieces: Sequence[Ints], outputs: Floats) -> tuple[float, Floats]:
        """The summed loss and its gradient. `outputs` has each piece's frames, filled up to whole steps."""
        loss, gradient, start = 0.0, np.zeros_like(outputs), 0
        for states in pieces:
            rows, start = slice(start, start + len(states)), start + len(states) + -len(states) % STRIDE
            loss += self._of_piece(outputs[rows], states, gradient[rows])
        return loss, gradient
