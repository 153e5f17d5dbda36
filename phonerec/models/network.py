"""A feed-forward network that classifies each frame from a window of frames around it."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from phonerec.base.arrays import Floats, Ints, float32
from phonerec.base.errors import InputError
from phonerec.features.context import Context
from phonerec.io.npz import Arrays
from phonerec.kernels.network import rectify, rectify_gradient

ACTIVATIONS = ("relu", "sigmoid")
_BLOCK = 1024  # frames that are scored at once
_NO_MASK = np.empty(0, np.float32)


class Dropout:
    """Dropout masks, cut from one random pool at random offsets: far cheaper than drawing each anew."""

    def __init__(self, rate: float, rng: np.random.Generator) -> None:
        self.rate = rate
        self.scale = 1 / (1 - rate)  # of the units that stay on
        self._rng = rng
        self._pool = _NO_MASK

    def mask(self, size: int) -> Floats:
        """A flat mask of `size` factors, each 0 or `scale`; empty if the rate is 0."""
        if not self.rate:
            return _NO_MASK
        if len(self._pool) < 2 * size:
            self._pool = float32((self._rng.random(2 * size) >= self.rate) * self.scale)
        start = self._rng.integers(len(self._pool) - size)
        return self._pool[start : start + size]


def log_softmax(logits: Floats) -> Floats:
    """Log posteriors from logits, both frames x classes."""
    shifted = logits - logits.max(axis=1, keepdims=True)
    return shifted - np.log(floored_exp(shifted).sum(axis=1, keepdims=True))


def floored_exp(logs: Floats) -> Floats:
    """The exponential, but at least exp(-40): denormal results would slow every product that they enter."""
    return np.exp(np.maximum(logs, -40))


@dataclass(frozen=True)
class Network:
    """A multi-layer perceptron with a softmax output, and the context window that makes its inputs."""

    context: Context
    mean: Floats  # inputs are (window - mean) * scale
    scale: Floats
    weights: list[Floats]  # of each layer, inputs x outputs
    biases: list[Floats]
    activation: str  # of the hidden units; one of ACTIVATIONS

    @classmethod
    def initial(
        cls, context: Context, sample: Floats, sizes: list[int], activation: str, rng: np.random.Generator
    ) -> "Network":
        """A random network with layers of `sizes`, its inputs standardised on `sample`, windows x inputs."""
        shapes = list(pairwise([sample.shape[1], *sizes]))
        weights = [float32(rng.standard_normal(shape) / np.sqrt(shape[0])) for shape in shapes]
        if len(weights) == 1:  # there is no symmetry to break, and random weights would blur its filters
            weights[0][...] = 0
        biases = [np.zeros(size, np.float32) for size in sizes]
        mean = sample.mean(axis=0, dtype=np.float64)
        scale = 1 / (sample.std(axis=0, dtype=np.float64) + 1e-4)
        return cls(context, float32(mean), float32(scale), weights, biases, activation)

    @property
    def parameters(self) -> list[Floats]:
        return [*self.weights, *self.biases]

    def copy(self) -> "Network":
        return replace(self, weights=[w.copy() for w in self.weights], biases=[b.copy() for b in self.biases])

    def inputs(self, padded: Floats, starts: Ints) -> Floats:
        """Standardised inputs, windows x inputs, for the windows that start at these rows of `padded`."""
        windows = self.context.project(padded, starts)
        if windows.shape[1] != len(self.mean):
            raise InputError(
                f"The network takes {len(self.mean)} inputs, not {windows.shape[1]}. Train it again."
            )
        windows -= self.mean
        windows *= self.scale
        return windows

    def forward(self, inputs: Floats, dropout: Dropout | None = None) -> list[Floats]:
        """The inputs, each hidden layer's outputs, and the log posteriors; each has a row for each frame."""
        layers = [inputs]
        for weights, bias in zip(self.weights[:-1], self.biases[:-1], strict=True):
            values = layers[-1] @ weights
            mask = dropout.mask(values.size) if dropout else _NO_MASK
            if self.activation == "relu":
                rectify(values, bias, mask)
            else:
                values = 0.5 + 0.5 * np.tanh(0.5 * (values + bias))  # the sigmoid, without overflow
                if len(mask):
                    values *= mask.reshape(values.shape)
            layers.append(values)
        return [*layers, log_softmax(layers[-1] @ self.weights[-1] + self.biases[-1])]

    def gradients(
        self, inputs: Floats, labels: Ints, dropout: Dropout | None, batch_size: int
    ) -> tuple[float, list[Floats]]:
        """Back-propagation on part of a batch: `inputs` is frames x inputs, and `labels` their classes.

        Returns this part's share of the batch's mean cross-entropy, and a gradient for each of `parameters`.
        """
        *layers, log_posteriors = self.forward(inputs, dropout)
        targets = np.arange(len(labels)), labels
        loss = -float(log_posteriors[targets].sum(dtype=np.float64)) / batch_size
        gradient = floored_exp(log_posteriors)
        gradient[targets] -= 1
        gradient /= batch_size
        return loss, self.backward(layers, gradient, dropout)

    def backward(self, layers: list[Floats], gradient: Floats, dropout: Dropout | None) -> list[Floats]:
        """A gradient for each of `parameters`, from that by the logits and all but the last of `forward`."""
        dropout_scale = dropout.scale if dropout else 1.0
        weight_gradients: list[Floats] = []
        bias_gradients: list[Floats] = []
        for index in reversed(range(len(layers))):
            weight_gradients.insert(0, layers[index].T @ gradient)
            bias_gradients.insert(0, gradient.sum(axis=0))
            if index > 0:
                gradient = gradient @ self.weights[index].T
                if self.activation == "relu":
                    rectify_gradient(gradient, layers[index], dropout_scale)
                else:
                    gradient *= layers[index] * (1 - layers[index] / dropout_scale)
        return [*weight_gradients, *bias_gradients]

    def score(self, frames: Floats) -> Floats:
        """Log posteriors, frames x classes, of one utterance's features, frames x dimensions."""
        padded = self.context.pad(frames)
        scores = np.empty((len(frames), len(self.biases[-1])), np.float32)
        for start in range(0, len(frames), _BLOCK):
            starts = np.arange(start, min(start + _BLOCK, len(frames)))
            scores[starts] = self.forward(self.inputs(padded, starts))[-1]
        return scores

    def to_arrays(self) -> Arrays:
        arrays = {"before": np.array(self.context.before), "basis": self.context.basis}
        arrays |= {"mean": self.mean, "scale": self.scale, "activation": np.array(self.activation)}
        arrays |= {f"weights{index}": weights for index, weights in enumerate(self.weights)}
        return arrays | {f"bias{index}": bias for index, bias in enumerate(self.biases)}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Network":
        layers = range(max(1, sum(name.startswith("weights") for name in arrays)))
        network = cls(
            Context(int(arrays["before"]), float32(arrays["basis"])),
            float32(arrays["mean"]),
            float32(arrays["scale"]),
            [float32(arrays[f"weights{index}"]) for index in layers],
            [float32(arrays[f"bias{index}"]) for index in layers],
            str(arrays["activation"]),
        )
        shapes = list(pairwise(map(len, [network.mean, *network.biases])))
        if [weights.shape for weights in network.weights] != shapes or network.activation not in ACTIVATIONS:
            raise ValueError("its layers do not fit together")
        return network
