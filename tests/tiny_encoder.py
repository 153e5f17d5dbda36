"""A Whisper model with random weights: as transformers saves it, or in a faster-whisper folder."""

import json

import numpy as np
from safetensors.numpy import save_file

from phonerec.encoders.checkpoint import Checkpoint
from phonerec.encoders.faster_whisper import write_faster_whisper

WIDTH = 32


def make_encoder(folder, seed=0, bands=80, layers=1, scale=0.1):
    """At the default `scale` its layers change little, so its vectors are good features."""
    rng, tensors = np.random.default_rng(seed), {}

    def add(name, *shape, scale=scale):
        tensors[f"{name}.weight"] = scale * rng.standard_normal(shape) / np.sqrt(np.prod(shape[1:]))
        tensors[f"{name}.bias"] = np.zeros(shape[0])

    add("conv1", WIDTH, bands, 3, scale=1)
    add("conv2", WIDTH, WIDTH, 3, scale=1)
    add("embed_positions", 1500, WIDTH, scale=0.01)
    norms = ["layer_norm"]
    for layer in (f"layers.{index}" for index in range(layers)):
        norms += [f"{layer}.self_attn_layer_norm", f"{layer}.final_layer_norm"]
        for name in *(f"self_attn.{part}_proj" for part in ("q", "k", "v", "out")), "fc1", "fc2":
            add(f"{layer}.{name}", WIDTH, WIDTH)
    for name in norms:
        tensors |= {f"{name}.weight": np.ones(WIDTH), f"{name}.bias": np.zeros(WIDTH)}
    folder.mkdir(parents=True, exist_ok=True)
    named = {f"model.encoder.{name}": np.float32(tensor) for name, tensor in tensors.items()}
    save_file(named, folder / "model.safetensors")
    config = {"model_type": "whisper", "encoder_layers": layers, "encoder_attention_heads": 2}
    (folder / "config.json").write_text(json.dumps(config))
    return folder


def make_faster_whisper(folder, **settings):
    write_faster_whisper(Checkpoint(make_encoder(folder, **settings)), folder)
    (folder / "model.safetensors").unlink()
    return folder
