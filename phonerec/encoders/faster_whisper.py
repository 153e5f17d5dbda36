"""Whisper's encoder in faster-whisper's format, which CTranslate2 runs on a GPU with no further package."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from phonerec.base.arrays import Array
from phonerec.encoders.checkpoint import Checkpoint

_HEAD_WIDTH = 64  # in every size of Whisper
TOKENS = "<|endoftext|>", "<|startoftranscript|>"  # CTranslate2 insists on these, and on a decoder

_Tensors = Callable[[str], Array]


def _set_linear(spec: Any, tensor: _Tensors, *names: str) -> None:
    """Several projections are stacked. That of the keys has no bias."""
    weights = [tensor(f"{name}.weight") for name in names]
    no_bias = np.zeros(len(weights[0]), weights[0].dtype)
    spec.weight = np.concatenate(weights)
    spec.bias = np.concatenate([no_bias if "k_proj" in name else tensor(f"{name}.bias") for name in names])


def _set_norm(spec: Any, tensor: _Tensors, name: str) -> None:
    spec.gamma, spec.beta = tensor(f"{name}.weight"), tensor(f"{name}.bias")


def _set_encoder(spec: Any, tensor: _Tensors) -> None:
    _set_linear(spec.conv1, tensor, "conv1")
    _set_linear(spec.conv2, tensor, "conv2")
    spec.position_encodings.encodings = tensor("embed_positions.weight")
    _set_norm(spec.layer_norm, tensor, "layer_norm")
    for index, layer in enumerate(spec.layer):
        name, attention = f"layers.{index}", layer.self_attention
        _set_norm(attention.layer_norm, tensor, f"{name}.self_attn_layer_norm")
        _set_linear(attention.linear[0], tensor, *(f"{name}.self_attn.{part}_proj" for part in "qkv"))
        _set_linear(attention.linear[1], tensor, f"{name}.self_attn.out_proj")
        _set_norm(layer.ffn.layer_norm, tensor, f"{name}.final_layer_norm")
        _set_linear(layer.ffn.linear_0, tensor, f"{name}.fc1")
        _set_linear(layer.ffn.linear_1, tensor, f"{name}.fc2")


def _set_empty_decoder(spec: Any) -> None:
    """It is never run. The real one would be four fifths of what each command loads."""
    matrix, vector = np.ones((len(TOKENS), _HEAD_WIDTH), np.float32), np.ones(_HEAD_WIDTH, np.float32)
    (layer,) = spec.layer
    spec.position_encodings.encodings = matrix
    linears = *layer.self_attention.linear, *layer.attention.linear, layer.ffn.linear_0, layer.ffn.linear_1
    for linear in spec.embeddings, spec.projection, *linears:
        linear.weight = matrix
    for block in spec, layer.self_attention, layer.attention, layer.ffn:
        block.layer_norm.gamma = block.layer_norm.beta = vector


def write_faster_whisper(checkpoint: Checkpoint, folder: Path) -> None:
    """Write model.bin into `folder`. Its weights have half precision, as OpenAI released them."""
    from ctranslate2.specs import WhisperSpec  # slow to import

    spec = WhisperSpec(checkpoint.config.depth, checkpoint.config["encoder_attention_heads"], 1, 1)
    _set_encoder(spec.encoder, checkpoint.tensors().__getitem__)
    _set_empty_decoder(spec.decoder)
    spec.register_vocabulary(TOKENS)
    spec.validate()
    spec.optimize("float16")
    spec.save(str(folder))
