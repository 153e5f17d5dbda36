"""The time-delay network's training criterion: cross-entropy, lattice-free MMI and an attribute loss."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from phonerec.base.arrays import Array, Floats, Ints, int32, offsets
from phonerec.base.option import option
from phonerec.io.npz import Arrays
from phonerec.kernels.sequence import denominator_posteriors, numerator_posteriors
from phonerec.models.network import floored_exp, log_softmax

_LOG_FLOOR = -25.0  # keeps the reference possible where the network rules out one of its states


@dataclass(frozen=True)
class CriterionOptions:
    frame_weight: float = option(1.0, "weight of the cross-entropy of each frame's state", least=0)
    sequence_weight: float = option(1.0, "weight of lattice-free MMI against a phone loop", least=0)
    acoustic_scale: float = option(1.0, "scale of the log posteriors in MMI", above=0, most=1)
    tolerance: int = option(4, "frames by which MMI lets the aligned boundaries move", least=0, most=10)
    attribute_weight: float = option(0.0, "weight of a second task: the phone's attributes", least=0)


def ignoring(states: Ints, is_ignored: Array) -> Ints:
    """Frame labels from which `Criterion` takes no gradient at these frames, like Kaldi's derivative weights.

    They hold the complement of the state there, since MMI's numerator still has to pass through it.
    """
    return np.where(is_ignored, ~states, states)


@dataclass(frozen=True)
class Criterion:
    """The weighted sum of the three losses. `stay` and `bigram` make MMI's denominator graph."""

    stay: Floats  # each state's self-loop probability
    bigram: Floats  # P(next phone | phone), phones x phones, silence among them
    attributes: Floats  # states x attributes, 0 or 1
    options: CriterionOptions

    @classmethod
    def of_frames(cls, num_classes: int, weight: float = 1.0) -> "Criterion":
        """Cross-entropy alone."""
        options = CriterionOptions(frame_weight=weight, sequence_weight=0)
        return cls(np.ones(num_classes), np.ones((1, 1)), np.empty((num_classes, 0)), options)

    @property
    def states_a_phone(self) -> int:
        return len(self.stay) // len(self.bigram)

    def to_arrays(self) -> Arrays:
        return {"stay": self.stay, "bigram": self.bigram, "attributes": self.attributes}

    @classmethod
    def from_arrays(cls, arrays: Arrays, options: CriterionOptions) -> "Criterion":
        return cls(arrays["stay"], arrays["bigram"], arrays["attributes"], options)

    def _cross_entropy(self, log_posteriors: Floats, states: Ints) -> tuple[float, Floats]:
        """The weighted loss, and its gradient by the states' logits, frames x states."""
        weight = self.options.frame_weight
        targets = np.arange(len(states)), states
        gradient = weight * floored_exp(log_posteriors)
        gradient[targets] -= weight
        return -weight * float(log_posteriors[targets].sum()), gradient

    def _mmi(self, log_posteriors: Floats, states: Ints, gradient: Floats) -> float:
        """The weighted loss. Adds to `gradient` the denominator's occupancies less the numerator's."""
        options = self.options
        emissions = np.exp(options.acoustic_scale * np.maximum(log_posteriors, _LOG_FLOOR))
        scale = options.sequence_weight * options.acoustic_scale
        log_denominator = denominator_posteriors(emissions, self.stay, self.bigram, scale, gradient)
        log_numerator = numerator_posteriors(
            emissions, int32(states), options.tolerance, self.stay, self.bigram, -scale, gradient
        )
        return options.sequence_weight * (log_denominator - log_numerator)

    def _attribute_loss(self, logits: Floats, states: Ints) -> tuple[float, Floats]:
        """The weighted binary cross-entropy, and its gradient by `logits`, frames x attributes."""
        weight = self.options.attribute_weight
        targets = self.attributes[states]
        sigmoid = 0.5 + 0.5 * np.tanh(0.5 * logits)
        softplus = np.maximum(logits, 0) + np.log1p(floored_exp(-np.abs(logits)))
        return weight * float((softplus - targets * logits).sum()), weight * (sigmoid - targets)

    def __call__(self, states: Ints, logits: Floats) -> tuple[float, Floats]:
        """A chunk's summed loss, and its gradient by `logits`, frames x (states + attributes)."""
        num_states = len(self.stay)
        is_ignored = states < 0
        states = np.where(is_ignored, ~states, states)
        log_posteriors = log_softmax(logits[:, :num_states])
        loss, gradient = self._cross_entropy(log_posteriors, states)
        if self.options.sequence_weight:
            loss += self._mmi(log_posteriors, states, gradient)
        if self.attributes.size:
            attribute_loss, attribute_gradient = self._attribute_loss(logits[:, num_states:], states)
            loss, gradient = loss + attribute_loss, np.hstack([gradient, attribute_gradient])
        gradient[is_ignored] = 0
        return loss, gradient


def of_heads(criteria: Sequence[Criterion], labels: Ints, logits: Floats) -> tuple[float, Floats]:
    """The sum of several criteria, each on its own column of `labels` and its own states in `logits`."""
    parts = np.split(logits, offsets(len(criterion.stay) for criterion in criteria)[1:-1], axis=1)
    losses, gradients = zip(*map(Criterion.__call__, criteria, labels.T, parts), strict=True)
    return sum(losses), np.hstack(gradients)
