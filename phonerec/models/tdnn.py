"""A time-delay network: residual layers at a third of the frame rate, each step scoring three frames."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, Ints, float32, int32, offsets
from phonerec.base.errors import InputError
from phonerec.io.npz import Arrays, StoredModel
from phonerec.kernels.tdnn import add_layer, layer_gradient, sum_taps
from phonerec.models.network import log_softmax
from phonerec.models.products import Product

STRIDE = 3  # frames in a time step
TAPS = 3  # time steps that a layer reads: its own, and one to either side
_NO_MOMENTS = np.empty(0, np.float32)


def padded_length(num_frames: int) -> int:
    """A number of frames, rounded up to whole time steps."""
    return num_frames + -num_frames % STRIDE


class Steps(NamedTuple):
    """Chunks of speech end to end, with a row for each time step."""

    inputs: Floats  # steps x (pooled + STRIDE * bands)
    chunk: Ints  # the chunk that each step belongs to

    @classmethod
    def of(cls, chunks: Sequence[Floats], pooled: int = 0) -> "Steps":
        """Each chunk, frames x (pooled + bands), is padded to whole steps with its last frame.

        A step has the mean of its frames' first `pooled` features, and then each frame's bands.
        """
        counts = [padded_length(len(frames)) // STRIDE for frames in chunks]
        width = chunks[0].shape[1]
        inputs = np.empty((sum(counts), pooled + STRIDE * (width - pooled)), np.float32)
        for frames, own in zip(chunks, np.split(inputs, offsets(counts)[1:-1]), strict=True):
            whole = len(frames) // STRIDE
            last = np.minimum(np.arange(STRIDE * whole, STRIDE * len(own)), len(frames) - 1)
            # An incomplete last step is filled separately, since padding would copy all the frames.
            for part, rows in (frames[: STRIDE * whole], own[:whole]), (frames[last], own[whole:]):
                by_step = part.reshape(len(rows), STRIDE, width)
                by_step[:, :, :pooled].mean(axis=1, out=rows[:, :pooled])
                rows[:, pooled:] = by_step[:, :, pooled:].reshape(len(rows), STRIDE * (width - pooled))
        return cls(inputs, int32(np.repeat(np.arange(len(chunks)), counts)))


class _Activations(NamedTuple):
    """What back-propagation needs from one layer's forward pass."""

    inputs: Floats  # steps x inputs
    normalised: Floats  # steps x width: after batch normalisation, before its gain and bias
    moments: Floats  # the batch's means and then its variances


class Head(NamedTuple):
    """An output layer with a softmax. Several may read the same hidden layers."""

    weights: Floats  # width x (STRIDE * outputs)
    biases: Floats
    log_priors: Floats  # of the states. Any further outputs are attributes

    @classmethod
    def joined(cls, heads: Sequence["Head"]) -> "Head":
        """With the states of each in turn."""
        layers = [np.vstack(head[:2]).reshape(len(head.weights) + 1, STRIDE, -1) for head in heads]
        layer = np.concatenate(layers, axis=2).reshape(len(layers[0]), -1)
        return cls(float32(layer[:-1]), float32(layer[-1]), np.concatenate([one.log_priors for one in heads]))

    def with_states(self, states: Ints) -> "Head":
        """For another phone set, whose states are these of ours. One may stand several times."""
        columns = (np.arange(STRIDE)[:, None] * len(self.log_priors) + states).ravel()
        shares = np.log(np.bincount(states)[states])
        log_priors = self.log_priors[states] - shares
        biases = float32(self.biases[columns] - np.tile(shares, STRIDE))
        return Head(
            float32(self.weights[:, columns]), biases, float32(log_priors - np.logaddexp.reduce(log_priors))
        )

    def split(self, sizes: Sequence[int]) -> list["Head"]:
        """The heads that were `joined`, which have so many states each."""
        return [self.with_states(np.arange(first, past)) for first, past in pairwise(offsets(sizes))]

    def logits(self, hidden: Floats, product: Product = np.matmul) -> Floats:
        """From steps x width to frames x outputs."""
        logits = product(hidden, self.weights) + self.biases
        return logits.reshape(STRIDE * len(hidden), len(self.biases) // STRIDE)

    @classmethod
    def from_arrays(cls, arrays: Arrays, width: int, num_states: int) -> "Head":
        """Raises ValueError unless it has these sizes."""
        shapes = (width, STRIDE * num_states), (STRIDE * num_states,), (num_states,)
        return cls._make(
            float32(arrays[name]).reshape(shape) for name, shape in zip(cls._fields, shapes, strict=True)
        )


@dataclass(frozen=True)
class Tdnn(StoredModel):
    """Each hidden layer is a dilated convolution, batch normalisation, a ReLU and dropout of channels."""

    KIND = "time-delay network"

    dilations: Sequence[int]  # of every hidden layer, in steps; the first layer is not residual
    weights: list[Floats]  # inputs x (TAPS * width); for the output layer, width x (STRIDE * outputs)
    norms: list[Floats]  # each hidden layer's gains and then biases; for the output layer, its biases
    moments: Floats  # layers x (2 * width): batch normalisation's running means and then variances
    log_priors: Floats  # of the states. Any further outputs are attributes
    phases: int = 1  # scores are averaged over so many of the three frame offsets of the steps
    pooled: int = 0  # leading features that change too slowly to be worth a weight for each frame

    @classmethod
    def initial(
        cls,
        dim: int,
        width: int,
        dilations: Sequence[int],
        log_priors: Floats,
        attributes: int,
        rng: np.random.Generator,
        pooled: int = 0,
    ) -> "Tdnn":
        """A network on `dim` features that gives the priors. `dilations` are those of the residual layers."""
        input_sizes = [pooled + STRIDE * (dim - pooled)] + [width] * len(dilations)
        weights = [
            float32(rng.standard_normal((size, TAPS * width)) / np.sqrt(TAPS * size)) for size in input_sizes
        ]
        norms = [float32(np.repeat([1, 0], width)) for _ in input_sizes]
        moments = float32([np.repeat([0, 1], width) for _ in input_sizes])
        output_biases = float32(np.tile(np.pad(log_priors, (0, attributes)), STRIDE))
        output_weights = np.zeros((width, len(output_biases)), np.float32)
        return cls(
            [1, *dilations],
            [*weights, output_weights],
            [*norms, output_biases],
            moments,
            log_priors,
            pooled=pooled,
        )

    @property
    def parameters(self) -> list[Floats]:
        return [*self.weights, *self.norms]

    @property
    def statistics(self) -> list[Floats]:
        return [self.moments]

    @property
    def width(self) -> int:
        """The channels of each hidden layer."""
        return len(self.weights[-1])

    @property
    def head(self) -> Head:
        return Head(self.weights[-1], self.norms[-1], self.log_priors)

    def with_head(self, head: Head) -> "Tdnn":
        weights, norms = [*self.weights[:-1], head.weights], [*self.norms[:-1], head.biases]
        return replace(self, weights=weights, norms=norms, log_priors=head.log_priors)

    def _check_bands(self, steps: Steps) -> None:
        if steps.inputs.shape[1] != len(self.weights[0]):
            bands = (len(self.weights[0]) - self.pooled) // STRIDE
            raise InputError(f"The network takes {bands} bands. Train it again on these.")

    def _forward(self, steps: Steps, num_chunks: int) -> Floats:
        """The last hidden layer in recognition, steps x width: with the running moments, and no dropout."""
        self._check_bands(steps)
        all_on = np.ones((num_chunks, self.width), np.float32)
        sums = np.empty((len(steps.chunk), self.width), np.float32)
        inputs, hidden = steps.inputs, np.zeros_like(sums)
        for index, dilation in enumerate(self.dilations):
            sum_taps(inputs @ self.weights[index], steps.chunk, dilation, sums, _NO_MOMENTS)
            add_layer(sums, steps.chunk, self.moments[index], self.norms[index], all_on, hidden)
            inputs = hidden
        return hidden

    def last_hidden(self, frames: Floats) -> Floats:
        """Steps x width, from an utterance's normalised features, frames x bands."""
        return self._forward(Steps.of([frames], self.pooled), 1)

    def _forward_in_training(
        self, steps: Steps, masks: Floats, product: Product
    ) -> tuple[Floats, list[_Activations]]:
        """The last hidden layer, with the moments of these steps; and every layer's activations."""
        self._check_bands(steps)
        shape = len(steps.chunk), self.width
        hidden = steps.inputs
        layers = []
        for index, dilation in enumerate(self.dilations):
            layer = _Activations(hidden, np.empty(shape, np.float32), np.empty(2 * self.width, np.float32))
            taps = product(hidden, self.weights[index])
            sum_taps(taps, steps.chunk, dilation, layer.normalised, layer.moments)
            hidden = hidden.copy() if index > 0 else np.zeros(shape, np.float32)  # the residual path
            add_layer(layer.normalised, steps.chunk, layer.moments, self.norms[index], masks[index], hidden)
            layers.append(layer)
        return hidden, layers

    def gradients(
        self,
        steps: Steps,
        loss_of: Callable[[Floats], tuple[float, Floats]],
        masks: Floats,
        batch_size: int,
        product: Product = np.matmul,
    ) -> tuple[float, list[Floats]]:
        """Back-propagation on part of a batch. `masks` is the dropout, layers x chunks x width.

        `loss_of` turns the logits, frames x outputs, into their summed loss and its gradient.
        Returns this part's share of the batch's mean loss, and a list: a gradient for each of `parameters`,
        and last the moments of these steps, shaped like `moments`.
        """
        hidden, layers = self._forward_in_training(steps, masks, product)
        loss, gradient = loss_of(self.head.logits(hidden, product))
        gradient = gradient.reshape(len(hidden), -1) / np.float32(batch_size)
        weight_gradients = [product(hidden.T, gradient)]
        norm_gradients = [gradient.sum(axis=0)]
        gradient = product(gradient, self.weights[-1].T)

        tap_gradient = np.empty((len(hidden), TAPS * self.width), np.float32)
        for index, layer in reversed(list(enumerate(layers))):
            norm_gradient = np.zeros_like(self.norms[index])
            layer_gradient(
                gradient,
                steps.chunk,
                self.dilations[index],
                layer.normalised,
                layer.moments,
                self.norms[index],
                masks[index],
                tap_gradient,
                norm_gradient,
            )
            norm_gradients.insert(0, norm_gradient)
            weight_gradients.insert(0, product(layer.inputs.T, tap_gradient))
            if index > 0:
                gradient += product(tap_gradient, self.weights[index].T)
        moments = np.array([layer.moments for layer in layers])
        return loss / batch_size, [*weight_gradients, *norm_gradients, moments]

    def scores(self, frames: Floats, heads: Sequence[Head]) -> list[Floats]:
        """`score` with each of `heads` in the place of its own."""
        totals = [np.zeros((len(frames), len(head.log_priors)), np.float32) for head in heads]
        if len(frames):
            # Phase p is the utterance delayed by p frames. All go in at once: larger products are faster.
            delayed = [np.concatenate([frames[:1]] * phase + [frames]) for phase in range(self.phases)]
            steps = Steps.of(delayed, self.pooled)
            hidden = self._forward(steps, self.phases)
            for head, total in zip(heads, totals, strict=True):
                logits = head.logits(hidden)
                for phase in range(self.phases):
                    first = STRIDE * np.searchsorted(steps.chunk, phase) + phase
                    total += logits[first : first + len(frames), : total.shape[1]]
        return [log_softmax(total / self.phases) for total in totals]

    def score(self, frames: Floats) -> Floats:
        """Log posteriors of the states, frames x pdfs, from normalised features, frames x bands."""
        return self.scores(frames, [self.head])[0]

    def to_arrays(self) -> Arrays:
        arrays = {
            name: np.array(getattr(self, name)) for name in ("dilations", "moments", "log_priors", "phases")
        }
        if self.pooled:
            arrays["pooled"] = np.array(self.pooled)
        arrays |= {f"weights{index}": weights for index, weights in enumerate(self.weights)}
        return arrays | {f"norm{index}": norm for index, norm in enumerate(self.norms)}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Tdnn":
        """Raises ValueError unless the shapes agree, since the kernels check no index."""
        dilations = int32(arrays["dilations"]).tolist()
        log_priors = float32(arrays["log_priors"])
        phases = int(arrays["phases"])
        num_hidden = len(dilations)
        weights = [float32(arrays[f"weights{index}"]) for index in range(num_hidden + 1)]
        norms = [float32(arrays[f"norm{index}"]) for index in range(num_hidden + 1)]

        width, outputs = weights[-1].shape
        input_sizes = [len(weights[0])] + [width] * (num_hidden - 1)
        weight_shapes = [(size, TAPS * width) for size in input_sizes] + [(width, outputs)]
        norm_shapes = [(2 * width,)] * num_hidden + [(outputs,)]
        fits = (
            [matrix.shape for matrix in weights] == weight_shapes
            and [norm.shape for norm in norms] == norm_shapes
            and outputs % STRIDE == 0
            and STRIDE * len(log_priors) <= outputs
            and min(dilations) > 0
            and 0 < phases <= STRIDE
        )
        if not fits:
            raise ValueError("its layers do not fit together")
        moments = float32(arrays["moments"]).reshape(num_hidden, 2 * width)
        return cls(dilations, weights, norms, moments, log_priors, phases, int(arrays.get("pooled", 0)))
