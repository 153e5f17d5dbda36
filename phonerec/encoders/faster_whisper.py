"""Whisper's halves in faster-whisper's format. CTranslate2 insists on both, so the other one is a dummy."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from phonerec.base.arrays import Array
from phonerec.encoders.checkpoint import Checkpoint

_HEAD_WIDTH = 64  # in every size of Whisper
TOKENS = "<|endoftext|>", "<|startoftranscript|>"  # the least vocabulary that it accepts

_Tensors = Callable[[str], Array]


def _set_linear(spec: Any, tensor: _Tensors, *names: str) -> None:
    """Several projections are stacked. That of the keys has no bias."""
    weights = [tensor(f"{name}.weight") for name in names]
    no_bias = np.zeros(len(weights[0]), weights[0].dtype)
    spec.weight = np.concatenate(weights)
    spec.bias = np.concatenate([no_bias if "k_proj" in name else tensor(f"{name}.bias") for name in names])


def _set_norm(spec: Any, tensor: _Tensors, name: str) -> None:
    spec.gamma, spec.beta = tensor(f"{name}.weight"), tensor(f"{name}.bias")


def _set_layer(layer: Any, tensor: _Tensors, name: str) -> None:
    """Its self-attention and its feed-forward block."""
    attention = layer.self_attention
    _set_norm(attention.layer_norm, tensor, f"{name}.self_attn_layer_norm")
    _set_linear(attention.linear[0], tensor, *(f"{name}.self_attn.{part}_proj" for part in "qkv"))
    _set_linear(attention.linear[1], tensor, f"{name}.self_attn.out_proj")
    _set_norm(layer.ffn.layer_norm, tensor, f"{name}.final_layer_norm")
    _set_linear(layer.ffn.linear_0, tensor, f"{name}.fc1")
    _set_linear(layer.ffn.linear_1, tensor, f"{name}.fc2")


def set_encoder(spec: Any, tensor: _Tensors) -> None:
    _set_linear(spec.conv1, tensor, "conv1")
    _set_linear(spec.conv2, tensor, "conv2")
    spec.position_encodings.encodings = tensor("embed_positions.weight")
    _set_norm(spec.layer_norm, tensor, "layer_norm")
    for index, layer in enumerate(spec.layer):
        _set_layer(layer, tensor, f"layers.{index}")


def set_decoder(spec: Any, tensor: _Tensors) -> None:
    spec.embeddings.weight = spec.projection.weight = tensor("embed_tokens.weight")
    spec.position_encodings.encodings = tensor("embed_positions.weight")
    _set_norm(spec.layer_norm, tensor, "layer_norm")
    for index, layer in enumerate(spec.layer):
        _set_layer(layer, tensor, name := f"layers.{index}")
        _set_norm(layer.attention.layer_norm, tensor, f"{name}.encoder_attn_layer_norm")
        for linear, parts in zip(layer.attention.linear, (["q"], ["k", "v"], ["out"]), strict=True):
            _set_linear(linear, tensor, *(f"{name}.encoder_attn.{part}_proj" for part in parts))


def _set_empty_encoder(spec: Any, width: int) -> None:
    """It is never run. By its `width`, CTranslate2 tells that an input has been encoded already."""
    matrix, (layer,) = np.ones((1, _HEAD_WIDTH), np.float32), spec.layer
    spec.position_encodings.encodings = matrix
    for convolution in spec.conv1, spec.conv2:
        convolution.weight = np.ones((1, 1, 3), np.float32)
    for linear in *layer.self_attention.linear, layer.ffn.linear_0, layer.ffn.linear_1:
        linear.weight = matrix
    for block in spec, layer.self_attention, layer.ffn:
        block.layer_norm.gamma = block.layer_norm.beta = np.ones(width, np.float32)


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
    """Write the encoder's model.bin into `folder`. It has half precision, as OpenAI released it."""
    from ctranslate2.specs import WhisperSpec  # slow to import

    spec = WhisperSpec(checkpoint.config.depth, checkpoint.config["encoder_attention_heads"], 1, 1)
    set_encoder(spec.encoder, checkpoint.tensors().__getitem__)
    _set_empty_decoder(spec.decoder)
    spec.register_vocabulary(TOKENS)
    spec.validate()
    spec.optimize("float16")
    spec.save(str(folder))


def write_decoder(checkpoint: Checkpoint, tokens: Sequence[str], folder: Path) -> None:
    """Write the decoder, in 8 bits, into `folder`. `tokens` has its vocabulary by id."""
    from ctranslate2.specs import WhisperSpec  # slow to import

    tensors = checkpoint.decoder_tensors()
    size, width = tensors["embed_tokens.weight"].shape
    spec = WhisperSpec(1, 1, sum(name.endswith("fc1.weight") for name in tensors), width // _HEAD_WIDTH)
    _set_empty_encoder(spec.encoder, width)
    set_decoder(spec.decoder, tensors.__getitem__)
    spec.register_vocabulary([*tokens, *(f"<|{index}|>" for index in range(len(tokens), size))])
    spec.validate()
    spec.optimize("int8")
    spec.save(str(folder))
