"""wav2vec 2.0 (Baevski et al., 2020), and HuBERT and WavLM, which share its network."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.encoders.checkpoint import Config
from phonerec.encoders.encoder import ROW_SAMPLES, WINDOW_ROWS, Encoder, at_full_scale, in_windows
from phonerec.encoders.identity import Identity
from phonerec.encoders.runtimes import Network
from phonerec.features.whisper_mel import WINDOW

if TYPE_CHECKING:  # onnx is slow to import, and only a conversion needs it
    from phonerec.encoders.graph import Graph, Value


class Wav2Vec2(Encoder):
    """Samples are always standardised. The models that were trained without that have a group norm for it."""

    def __init__(self, network: Network, identity: Identity) -> None:
        self._network, self.identity = network, identity

    def vectors(self, samples: Floats) -> Floats:
        samples = at_full_scale(samples)
        waveform = ((samples - samples.mean()) / np.sqrt(samples.var() + 1e-7))[:, None]

        def encode(start: int, stop: int) -> Floats:
            return self._network(waveform[ROW_SAMPLES * start : ROW_SAMPLES * stop + WINDOW - 1])

        return in_windows(encode, 1 + (len(samples) - WINDOW) // ROW_SAMPLES)


def _features(graph: "Graph", config: Config) -> "Value":
    """The convolutions from samples to rows, and their projection to the transformer's width.

    They keep single precision: 8 bits here would add half to the error, and save a tenth of the time.
    """
    x = graph.transposed(graph.input(1))
    for index, stride in enumerate(config["conv_stride"]):
        layer = f"feature_extractor.conv_layers.{index}"
        x = graph.op("Conv", x, *graph.affine(f"{layer}.conv"), strides=[stride])
        if config["feat_extract_norm"] == "layer":
            x = graph.transposed(graph.norm(graph.transposed(x), f"{layer}.layer_norm"))
        elif not index:  # a group for each channel
            x = graph.op("InstanceNormalization", x, *graph.affine(f"{layer}.layer_norm"))
        x = graph.op("Gelu", x)
    x = graph.transposed(x)
    if config.get("feat_proj_layer_norm", True):
        x = graph.norm(x, "feature_projection.layer_norm", config["layer_norm_eps"])
    return graph.linear(x, "feature_projection.projection")


def _positions(graph: "Graph", config: Config, x: "Value") -> "Value":
    """The convolution that stands for position embeddings. Its weights are lengths and directions."""
    name = "encoder.pos_conv_embed.conv"
    parts = "parametrizations.weight.original0", "parametrizations.weight.original1"
    if f"{name}.weight_g" in graph.tensors:  # as PyTorch named them before 2.1
        parts = "weight_g", "weight_v"
    lengths, directions = (graph.tensors[f"{name}.{part}"] for part in parts)
    weight = lengths * directions / np.linalg.norm(directions, axis=(0, 1))
    taps, groups = weight.shape[2], config["num_conv_pos_embedding_groups"]
    operands = graph.transposed(x), weight, graph.tensors[f"{name}.bias"]
    convolved = graph.op("Conv", *operands, group=groups, pads=[taps // 2, (taps - 1) // 2])
    return graph.op("Gelu", graph.transposed(convolved))


def _buckets(offsets: Ints, count: int, most: int) -> Ints:
    """WavLM's class of each offset: half are for each sign, and half of those are spaced logarithmically."""
    half, exact, sizes = count // 2, count // 4, np.abs(offsets)
    spaced = exact + np.log(np.maximum(sizes, 1) / exact) / np.log(most / exact) * (half - exact)
    return half * (offsets > 0) + np.where(sizes < exact, sizes, np.minimum(spaced.astype(int), half - 1))


def _position_bias(graph: "Graph", config: Config, x: "Value") -> "Value":
    """WavLM's bias of the attention scores by the offset from query to key: heads x time x time."""
    offsets = np.arange(-WINDOW_ROWS, WINDOW_ROWS + 1)
    buckets = _buckets(offsets, config["num_buckets"], config["max_bucket_distance"])
    by_offset = graph.tensors["encoder.layers.0.attention.rel_attn_embed.weight"][buckets].T
    times = graph.op("Slice", np.arange(WINDOW_ROWS), [0], graph.length(x))
    places = graph.op("Sub", graph.op("Add", times, [WINDOW_ROWS]), graph.op("Unsqueeze", times, [1]))
    return graph.op("Gather", by_offset, places, axis=1)


def _gated(graph: "Graph", bias: "Value", x: "Value", name: str, heads: int) -> "Value":
    """`bias`, scaled for each head and query by the gates of Chen et al. (2022)."""
    by_head = graph.op("Transpose", graph.op("Reshape", x, [0, 0, heads, -1]), perm=[0, 2, 1, 3])
    weights, biases = (np.split(part, 2) for part in graph.affine(f"{name}.gru_rel_pos_linear"))
    first, second = (
        graph.op("Sigmoid", graph.exact_product(by_head, weight.sum(0)[None], offset.sum()[None]))
        for weight, offset in zip(weights, biases, strict=True)
    )
    second = graph.op("Sub", graph.op("Mul", second, graph.tensors[f"{name}.gru_rel_pos_const"]), 1.0)
    return graph.op("Mul", graph.op("Add", graph.op("Mul", first, second), 2.0), bias)


def wav2vec2_layers(graph: "Graph", config: Config, count: int) -> list["Value"]:
    """The outputs of the first `count` layers, as the `hidden_states` of `transformers`."""
    heads, norms_first = config["num_attention_heads"], config["do_stable_layer_norm"]
    norm = partial(graph.norm, epsilon=config["layer_norm_eps"])
    x = _features(graph, config)
    x = graph.op("Add", x, _positions(graph, config, x))
    bias = _position_bias(graph, config, x) if config.kind == "wavlm" else ""

    def attention(x: "Value", layer: str) -> "Value":
        name = f"{layer}.attention"
        return graph.attention(x, name, heads, bias and _gated(graph, bias, x, name, heads))

    def feed_forward(x: "Value", layer: str) -> "Value":
        name = f"{layer}.feed_forward"
        return graph.feed_forward(x, f"{name}.intermediate_dense", f"{name}.output_dense")

    if not norms_first:
        x = norm(x, "encoder.layer_norm")
    outputs = []
    for layer in (f"encoder.layers.{index}" for index in range(count)):
        for block, name in (attention, f"{layer}.layer_norm"), (feed_forward, f"{layer}.final_layer_norm"):
            if norms_first:
                x = graph.op("Add", x, block(norm(x, name), layer))
            else:
                x = norm(graph.op("Add", x, block(x, layer)), name)
        outputs.append(x)
    if norms_first and count == config.depth:
        outputs[-1] = norm(x, "encoder.layer_norm")
    return outputs
