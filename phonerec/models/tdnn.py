"""A time-delay network: residual layers at a third of the frame rate, each step scoring three frames."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, Ints, float32, int32
from phonerec.base.errors import InputError
from phonerec.io.npz import Arrays, read_npz, write_npz
from phonerec.kernels.tdnn import add_layer, layer_gradient, sum_taps
from phonerec.models.network import log_softmax

KIND, FORMAT_VERSION = "time-delay network", 1
STRIDE, TAPS = 3, 3


class Steps(NamedTuple):
    """Pieces of speech end to end, with three frames in each row."""

    inputs: Floats
    piece: Ints

    @classmethod
    def of(cls, pieces: Sequence[Floats]) -> "Steps":
        """Each is filled up to whole steps with its last frame."""
        rows = [
            frames[np.minimum(np.arange(len(frames) + -len(frames) % STRIDE), len(frames) - 1)]
            for frames in pieces
        ]
        piece = np.repeat(np.arange(len(rows)), [len(own) // STRIDE for own in rows])
        return cls(float32(np.concatenate(rows).reshape(len(piece), STRIDE * rows[0].shape[1])), int32(piece))


class _Kept(NamedTuple):
    """What a layer's gradient needs."""

    inputs: Floats
    normal: Floats
    moments: Floats


@dataclass(frozen=True)
class Tdnn:
    dilations: Sequence[int]  # of every layer; the first is not residual
    weights: list[Floats]  # inputs x (taps x width), and last, width x (frames x outputs)
    norms: list[Floats]  # each layer's gains and then biases, and last, the outputs' biases
    moments: Floats  # a row for each layer: the means and then the variances that it is normalised by
    log_priors: Floats  # of the states. Any further outputs are attributes
    phases: int = 1  # scores are averaged over so many of the three ways to share frames among steps

    @classmethod
    def initial(
        cls,
        dim: int,
        width: int,
        dilations: Sequence[int],
        log_priors: Floats,
        attributes: int,
        rng: np.random.Generator,
    ) -> "Tdnn":
        sizes, outputs = [STRIDE * dim, *[width] * len(dilations)], STRIDE * (len(log_priors) + attributes)
        weights = [
            float32(rng.standard_normal((size, TAPS * width)) / np.sqrt(TAPS * size)) for size in sizes
        ]
        norms = [float32(np.repeat([1, 0], width)) for _ in sizes]
        bias = np.tile(np.pad(log_priors, (0, attributes)), STRIDE)
        return cls(
            [1, *dilations],
            [*weights, np.zeros((width, outputs), np.float32)],
            [*norms, float32(bias)],
            1 - np.array(norms),
            log_priors,
        )

    @property
    def parameters(self) -> list[Floats]:
        return [*self.weights, *self.norms]

    @property
    def width(self) -> int:
        return len(self.weights[-1])

    def _forward(self, steps: Steps, masks: Floats, kept: list[_Kept] | None) -> tuple[Floats, Floats]:
        """The last hidden layer, and the outputs of each frame. `masks` is layers x pieces x width.

        In training, which has `kept`, each layer is normalised by the moments of these steps.
        """
        if steps.inputs.shape[1] != len(self.weights[0]):
            raise InputError(
                f"The network takes {len(self.weights[0]) // STRIDE} bands. Train it again on these."
            )
        hidden, shape = steps.inputs, (len(steps.piece), self.width)
        for index, dilation in enumerate(self.dilations):
            layer = _Kept(
                hidden, np.empty(shape, np.float32), np.empty(2 * self.width * (kept is not None), np.float32)
            )
            sum_taps(hidden @ self.weights[index], steps.piece, dilation, layer.normal, layer.moments)
            if not index:
                hidden = np.zeros(shape, np.float32)
            elif kept is not None:
                hidden = hidden.copy()
            moments = self.moments[index] if kept is None else layer.moments
            add_layer(layer.normal, steps.piece, moments, self.norms[index], masks[index], hidden)
            if kept is not None:
                kept.append(layer)
        outputs = hidden @ self.weights[-1] + self.norms[-1]
        return hidden, outputs.reshape(STRIDE * len(hidden), len(self.norms[-1]) // STRIDE)

    def gradients(
        self, steps: Steps, loss_of: Callable[[Floats], tuple[float, Floats]], masks: Floats, batch_size: int
    ) -> tuple[float, list[Floats]]:
        """These frames' share of a batch's mean loss; its gradient by `parameters`, then their moments."""
        hidden, outputs = self._forward(steps, masks, kept := list[_Kept]())
        loss, gradient = loss_of(outputs)
        gradient = gradient.reshape(len(hidden), -1) / np.float32(batch_size)
        of_weights, of_norms = [hidden.T @ gradient], [gradient.sum(axis=0)]
        gradient, of_taps = (
            gradient @ self.weights[-1].T,
            np.empty((len(hidden), TAPS * self.width), np.float32),
        )
        for index, (inputs, normal, moments) in reversed(list(enumerate(kept))):
            of_norms.insert(0, np.zeros_like(self.norms[index]))
            layer = self.dilations[index], normal, moments, self.norms[index], masks[index]
            layer_gradient(gradient, steps.piece, *layer, of_taps, of_norms[0])
            of_weights.insert(0, inputs.T @ of_taps)
            if index:
                gradient += of_taps @ self.weights[index].T
        return loss / batch_size, [*of_weights, *of_norms, np.array([layer.moments for layer in kept])]

    def score(self, frames: Floats) -> Floats:
        """Log posteriors of the states, frames x pdfs."""
        total = np.zeros((len(frames), len(self.log_priors)), np.float32)
        if len(frames):  # the phases go through together, as larger products are faster
            pieces = [np.concatenate([frames[:1]] * phase + [frames]) for phase in range(self.phases)]
            masks, steps = (
                np.ones((len(self.dilations), self.phases, self.width), np.float32),
                Steps.of(pieces),
            )
            outputs = self._forward(steps, masks, None)[1][:, : len(self.log_priors)]
            for phase in range(self.phases):
                total += outputs[STRIDE * np.searchsorted(steps.piece, phase) + phase :][: len(frames)]
        return log_softmax(total / self.phases)

    def to_arrays(self) -> Arrays:
        arrays = {
            name: np.array(getattr(self, name)) for name in ("dilations", "moments", "log_priors", "phases")
        }
        arrays |= {f"weights{index}": weights for index, weights in enumerate(self.weights)}
        return arrays | {f"norm{index}": norm for index, norm in enumerate(self.norms)}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Tdnn":
        dilations, log_priors = int32(arrays["dilations"]).tolist(), float32(arrays["log_priors"])
        weights, norms = (
            [float32(arrays[f"{name}{n}"]) for n in range(len(dilations) + 1)] for name in ("weights", "norm")
        )
        (width, outputs), phases = weights[-1].shape, int(arrays["phases"])
        shapes = [
            (len(weights[0]), TAPS * width),
            *[(width, TAPS * width)] * (len(dilations) - 1),
            (width, outputs),
        ]
        if (
            [own.shape for own in weights] != shapes
            or [own.shape for own in norms] != [*[(2 * width,)] * len(dilations), (outputs,)]
            or outputs % STRIDE
            or not (STRIDE * len(log_priors) <= outputs and min(dilations) > 0 and 0 < phases <= STRIDE)
        ):
            raise ValueError("its layers do not fit together")
        return cls(
            dilations,
            weights,
            norms,
            float32(arrays["moments"]).reshape(len(dilations), 2 * width),
            log_priors,
            phases,
        )

    def save(self, path: Path) -> None:
        write_npz(path, KIND, FORMAT_VERSION, self.to_arrays())

    @classmethod
    def load(cls, path: Path) -> "Tdnn":
        return read_npz(path, KIND, FORMAT_VERSION, cls.from_arrays)
