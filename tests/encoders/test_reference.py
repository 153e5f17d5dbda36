"""Every kind of encoder against the hidden states of `transformers`."""

import os
from importlib.util import find_spec

import numpy as np
import pytest

from phonerec.encoders.checkpoint import Checkpoint
from phonerec.encoders.conversion import onnx_model
from phonerec.encoders.encoder import level_spectrogram
from phonerec.encoders.files import named_encoder, open_encoder
from phonerec.encoders.hub import hub_checkpoint
from phonerec.encoders.identity import DEFAULT
from phonerec.encoders.runtimes import CTranslate2Network, OnnxNetwork
from tests.helpers import missing

pytestmark = pytest.mark.slow

TIME = np.arange(32123) / 16000
# A gliding buzz that swells as syllables do, in some noise.
BUZZ = sum(np.sin(2 * np.pi * n * (110 * TIME + 15 * TIME**2)) / n for n in range(1, 25))
SOUND = np.float32(3000 * BUZZ * np.sin(9 * TIME) ** 2 + np.random.default_rng(0).normal(0, 60, len(TIME)))

WHISPER = {"d_model": 48, "encoder_layers": 3, "encoder_attention_heads": 3, "encoder_ffn_dim": 64}
WHISPER |= {"decoder_layers": 1, "decoder_attention_heads": 3, "decoder_ffn_dim": 8}
BASE = {"hidden_size": 48, "num_hidden_layers": 3, "num_attention_heads": 3, "intermediate_size": 64}
BASE |= {"conv_dim": [24] * 7, "num_conv_pos_embeddings": 16, "num_conv_pos_embedding_groups": 4}
LARGE = BASE | {"do_stable_layer_norm": True, "feat_extract_norm": "layer", "conv_bias": True}
VARIANTS = {
    "whisper": ("WhisperForConditionalGeneration", WHISPER),
    "whisper with 128 bands": ("WhisperModel", WHISPER | {"num_mel_bins": 128}),
    "wav2vec2": ("Wav2Vec2ForPreTraining", BASE),
    "wav2vec2 large": ("Wav2Vec2ForCTC", LARGE | {"num_conv_pos_embeddings": 15, "layer_norm_eps": 0.1}),
    "hubert": ("HubertModel", BASE | {"feat_proj_layer_norm": False}),
    "hubert large": ("HubertForCTC", LARGE),
    "wavlm": ("WavLMModel", BASE),
    "wavlm large": ("WavLMForCTC", LARGE | {"num_buckets": 24, "max_bucket_distance": 70}),
}


@pytest.fixture(scope="module")
def transformers():
    if not (find_spec("torch") and find_spec("transformers")):
        missing("torch and transformers: pip install '.[reference]'")
    import transformers

    return transformers


def random_model(transformers, variant):
    """No bias is 0 and no gain is 1, so that none can be left out unseen."""
    import torch

    name, settings = VARIANTS[variant]
    torch.manual_seed(0)
    kind = getattr(transformers, name)
    model = kind(kind.config_class(**settings)).eval()
    for name, parameter in model.named_parameters():
        if parameter.ndim == 1 or "rel_pos_const" in name:
            parameter.data += 0.2 * torch.randn_like(parameter)
        else:
            parameter.data.normal_(0, 1 if "rel_attn" in name else parameter[0].numel() ** -0.5)
    return model


def hidden_states(transformers, model):
    """The network's input for SOUND, time x channels, and its layers from 1 on."""
    import torch

    if model.config.model_type == "whisper":
        inputs, encoder = level_spectrogram(SOUND, model.config.num_mel_bins), model.base_model.encoder
        rows = encoder.config.max_source_positions = len(inputs) // 2  # or it insists on 30 s
        encoder.embed_positions = torch.nn.Embedding.from_pretrained(encoder.embed_positions.weight[:rows])
        batch = torch.tensor(inputs.T[None])
    else:
        batch = transformers.Wav2Vec2FeatureExtractor()(SOUND, sampling_rate=16000, return_tensors="pt")
        batch, encoder = batch.input_values, model.base_model
        inputs = batch.numpy().T
    with torch.no_grad():
        output = encoder(batch, output_hidden_states=True)
    return inputs, [state[0].numpy() for state in (*output.hidden_states[1:-1], output.last_hidden_state)]


def check(transformers, model, name, folder, layers, most_error):
    """In single precision the graph is exact. `most_error`, a share of the norm, is for 8 bits."""
    inputs, states = hidden_states(transformers, model)
    expected = np.hstack([states[layer - 1] for layer in layers])
    exact = OnnxNetwork(onnx_model(Checkpoint(folder), layers, quantised=False))(inputs)
    np.testing.assert_allclose(exact, expected, atol=most_error / 100, rtol=1e-3)
    encoder = open_encoder(named_encoder(name, layers).file)
    assert encoder.width == expected.shape[1]
    assert np.linalg.norm(encoder.vectors(SOUND) - expected) < most_error * np.linalg.norm(expected)


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_random_model_of_each_kind(transformers, tmp_path, variant):
    model = random_model(transformers, variant)
    model.save_pretrained(tmp_path / "model")
    check(transformers, model, str(tmp_path / "model"), tmp_path / "model", (1, 3), 0.05)


@pytest.mark.parametrize("precision", ["float16", "bfloat16"])
def test_shards_in_half_precision(transformers, tmp_path, precision):
    import torch

    model = random_model(transformers, "wav2vec2").to(getattr(torch, precision))
    model.save_pretrained(tmp_path / "model", max_shard_size="50KB")
    assert len(Checkpoint(tmp_path / "model").files) > 1
    check(transformers, model.float(), str(tmp_path / "model"), tmp_path / "model", (2,), 0.05)


def test_ctranslate2_too_gives_whispers_last_layer(transformers, tmp_path, monkeypatch):
    """The conversion is exact. How far its 8-bit products stray depends on the processor."""
    import ctranslate2

    model = random_model(transformers, "whisper")
    model.save_pretrained(tmp_path / "model")
    converted, expected = (
        named_encoder(str(tmp_path / "model"), device="cuda"),
        hidden_states(transformers, model),
    )
    assert converted.file.name == "model.bin"
    assert (open_encoder(converted.file).vectors(SOUND) - expected[1][-1]).std() < 0.2
    whisper, single = ctranslate2.models.Whisper, {"compute_type": "float32"}
    monkeypatch.setattr(
        ctranslate2.models, "Whisper", lambda *names, **rest: whisper(*names, **rest | single)
    )
    assert (CTranslate2Network(converted.file)(expected[0]) - expected[1][-1]).std() < 0.005


@pytest.mark.parametrize(
    ("name", "revision", "layers"),
    [
        (DEFAULT.name, DEFAULT.revision, (2, 4)),
        ("facebook/wav2vec2-base-960h", "22aad52d435eb6dbaf354bdad9b0da84ce7d6156", (4, 6)),
    ],
)
def test_a_published_model(transformers, name, revision, layers):
    if not os.environ.get("PHONEREC_TEST_DOWNLOADS"):
        pytest.skip("downloads a model; set PHONEREC_TEST_DOWNLOADS=1")
    folder = hub_checkpoint(name, revision, layers).folder
    model = transformers.AutoModel.from_pretrained(folder)
    check(transformers, model, f"{name}@{revision}", folder, layers, 0.2)
