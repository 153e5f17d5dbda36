"""A feed-forward network that classifies each frame from a window of frames around it."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from phonerec.base.arrays import Floats, Ints, float32, int32
from phonerec.base.errors import InputError
from phonerec.features.context import Context
from phonerec.io.npz import Arrays
from phonerec.kernels import network as kernels
from phonerec.models.products import Product

ACTIVATIONS = ("relu", "sigmoid")
_BLOCK = 1024  # frames that are scored at once
_LEAST_LOG = -40.0  # of an exponential: denormal results would slow every product that they enter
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


def _softmax_numerators(logits: Floats) -> Floats:
    """Shift each row of `logits` in place, so that its maximum is 0, and return their `floored_exp`."""
    numerators = np.empty_like(logits)
    kernels.subtract_peaks(logits, _LEAST_LOG, numerators)
    return np.exp(numerators, out=numerators)


def log_softmax(logits: Floats) -> Floats:
    """Log posteriors from logits, both frames x classes."""
    if not logits.shape[1]:  # the kernels check no index
        raise ValueError("a softmax needs at least one class")
    logs = np.array(logits, order="C")
    kernels.subtract_log_sums(logs, _softmax_numerators(logs))
    return logs


def floored_exp(logs: Floats) -> Floats:
    """The exponential, but at least exp(-40)."""
    return np.exp(np.maximum(logs, _LEAST_LOG))


def _sigmoid(values: Floats, bias: Floats, mask: Floats) -> None:
    """As the kernel `rectify`, for sigmoid units. By way of tanh, it cannot overflow."""
    values += bias
    values *= 0.5
    np.tanh(values, out=values)
    values *= 0.5
    values += 0.5
    if len(mask):
        values *= mask.reshape(values.shape)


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

    @property
    def statistics(self) -> list[Floats]:
        return []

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

    def _layers(self, inputs: Floats, dropout: Dropout | None, product: Product = np.matmul) -> list[Floats]:
        """As `forward`, but the last are the logits."""
        activate = kernels.rectify if self.activation == "relu" else _sigmoid
        layers = [inputs]
        for weights, bias in zip(self.weights[:-1], self.biases[:-1], strict=True):
            values = product(layers[-1], weights)
            activate(values, bias, dropout.mask(values.size) if dropout else _NO_MASK)
            layers.append(values)
        logits = product(layers[-1], self.weights[-1])
        logits += self.biases[-1]
        return [*layers, logits]

    def forward(self, inputs: Floats, dropout: Dropout | None = None) -> list[Floats]:
        """The inputs, each hidden layer's outputs, and the log posteriors; each has a row for each frame."""
        *layers, logits = self._layers(inputs, dropout)
        return [*layers, log_softmax(logits)]

    def gradients(
        self,
        inputs: Floats,
        labels: Ints,
        dropout: Dropout | None,
        batch_size: int,
        product: Product = np.matmul,
    ) -> tuple[float, list[Floats]]:
        """Back-propagation on part of a batch: `inputs` is frames x inputs, and `labels` their classes.

        Returns this part's share of the batch's mean cross-entropy, and a gradient for each of `parameters`.
        """
        is_class = (labels >= 0) & (labels < len(self.biases[-1]))
        if len(labels) != len(inputs) or not is_class.all():  # the kernel checks no index
            raise ValueError("the labels do not fit the frames or the network")
        *layers, logits = self._layers(inputs, dropout, product)
        gradient = _softmax_numerators(logits)
        loss = kernels.cross_entropy_gradient(logits, gradient, int32(labels), batch_size)
        return loss, self.backward(layers, gradient, dropout, product)

    def backward(
        self, layers: list[Floats], gradient: Floats, dropout: Dropout | None, product: Product = np.matmul
    ) -> list[Floats]:
        """A gradient for each of `parameters`, from that by the logits and all but the last of `forward`."""
        dropout_scale = dropout.scale if dropout else 1.0
        through_units = kernels.rectify_gradient if self.activation == "relu" else kernels.sigmoid_gradient
        weight_gradients: list[Floats] = []
        bias_gradients: list[Floats] = []
        for index in reversed(range(len(layers))):
            weight_gradients.insert(0, product(layers[index].T, gradient))
            bias_gradients.insert(0, gradient.sum(axis=0))
            if index > 0:
                gradient = product(gradient, self.weights[index].T)
                through_units(gradient, layers[index], dropout_scale)
        return [*weight_gradients, *bias_gradients]

    def score(self, frames: Floats, product: Product = np.matmul) -> Floats:
        """Log posteriors, frames x classes, of one utterance's features, frames x dimensions."""
        padded = self.context.pad(frames)
        scores = np.empty((len(frames), len(self.biases[-1])), np.float32)
        for start in range(0, len(frames), _BLOCK):
            starts = np.arange(start, min(start + _BLOCK, len(frames)))
            scores[starts] = log_softmax(self._layers(self.inputs(padded, starts), None, product)[-1])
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
