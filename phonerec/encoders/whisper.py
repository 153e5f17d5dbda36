"""Whisper's encoder, of any size (Radford et al., 2022)."""

from typing import TYPE_CHECKING

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.encoders.checkpoint import Config
from phonerec.encoders.encoder import FRAMES_PER_ROW, Encoder, band_rows, in_windows, level_spectrogram
from phonerec.encoders.identity import Identity
from phonerec.encoders.runtimes import Network
from phonerec.features.whisper_mel import SAMPLE_RATE, SHIFT

if TYPE_CHECKING:  # onnx is slow to import, and only a conversion needs it
    from phonerec.encoders.graph import Graph, Value

_WINDOW_FRAMES = 3000


class Whisper(Encoder):
    """A short input is encoded as it is, without Whisper's padding to 30 s."""

    def __init__(self, network: Network, identity: Identity) -> None:
        self._network, self.identity = network, identity

    def _vectors(self, spectrogram: Floats) -> Floats:
        def encode(start: int, stop: int) -> Floats:
            return self._network(spectrogram[FRAMES_PER_ROW * start : FRAMES_PER_ROW * stop])

        return in_windows(encode, len(spectrogram) // FRAMES_PER_ROW)

    def vectors(self, samples: Floats) -> Floats:
        return self._vectors(level_spectrogram(samples, self._network.channels))

    def silence(self) -> Floats:
        """The vectors of Whisper's whole window, where all of it is padding."""
        floor = level_spectrogram(np.eye(1, SAMPLE_RATE, SHIFT)[0], self._network.channels)[-1]
        return self._network(np.tile(floor, (_WINDOW_FRAMES, 1)))

    def rows(self, samples: Floats) -> Floats:
        spectrogram = level_spectrogram(samples, self._network.channels)  # once for both parts
        return np.hstack([self._vectors(spectrogram), band_rows(spectrogram)])


def whisper_layers(graph: "Graph", config: Config, count: int) -> list["Value"]:
    """The outputs of the first `count` layers, as the `hidden_states` of `transformers`."""
    x = graph.input(graph.tensors["conv1.weight"].shape[1])
    x = graph.op("Gelu", graph.convolution(x, "conv1", stride=1, padding=1, exact=True))
    x = graph.op("Gelu", graph.convolution(x, "conv2", stride=2, padding=1))
    positions = graph.op("Slice", graph.tensors["embed_positions.weight"], [0], graph.length(x))
    x, outputs = graph.op("Add", x, positions), []
    for layer in (f"layers.{index}" for index in range(count)):
        normed = graph.norm(x, f"{layer}.self_attn_layer_norm")
        x = graph.op(
            "Add", x, graph.attention(normed, f"{layer}.self_attn", config["encoder_attention_heads"])
        )
        normed = graph.norm(x, f"{layer}.final_layer_norm")
        x = graph.op("Add", x, graph.feed_forward(normed, f"{layer}.fc1", f"{layer}.fc2"))
        outputs.append(x)
    if count == config.depth:
        outputs[-1] = graph.norm(x, "layer_norm")
    return outputs
