"""A Whisper model with random weights, in a faster-whisper folder."""

import numpy as np
from ctranslate2.specs import WhisperSpec

WIDTH = 32


def make_encoder(folder, seed=0, bands=80):
    rng, spec = np.random.default_rng(seed), WhisperSpec(1, 2, 1, 2)

    def random(*shape, scale=1.0):
        return np.float32(scale * rng.standard_normal(shape) / np.sqrt(np.prod(shape[1:])))

    def fill(layer, *shape, scale=0.1):
        layer.weight, layer.bias = random(*shape, scale=scale), np.zeros(shape[0], np.float32)

    def normalise(layer):
        layer.gamma, layer.beta = np.ones(WIDTH, np.float32), np.zeros(WIDTH, np.float32)

    fill(spec.encoder.conv1, WIDTH, bands, 3, scale=1)
    fill(spec.encoder.conv2, WIDTH, WIDTH, 3, scale=1)
    for half in spec.encoder, spec.decoder:
        half.position_encodings.encodings = random(1500, WIDTH, scale=0.01)
        normalise(half.layer_norm)
        (layer,) = half.layer
        blocks = [(layer.self_attention, (3, 1))]
        if half is spec.decoder:
            blocks.append((layer.attention, (1, 2, 1)))
        for block, sizes in blocks:
            normalise(block.layer_norm)
            for linear, size in zip(block.linear, sizes, strict=True):
                fill(linear, size * WIDTH, WIDTH)
        normalise(layer.ffn.layer_norm)
        fill(layer.ffn.linear_0, WIDTH, WIDTH)
        fill(layer.ffn.linear_1, WIDTH, WIDTH)
    tokens = ["<|endoftext|>", "<|startoftranscript|>", "a", "b"]
    spec.decoder.embeddings.weight = random(len(tokens), WIDTH)
    fill(spec.decoder.projection, len(tokens), WIDTH)
    spec.register_vocabulary(tokens)
    spec.validate()
    spec.optimize()
    folder.mkdir(parents=True, exist_ok=True)
    spec.save(str(folder))
    return folder
