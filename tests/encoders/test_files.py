"""Encoders in folders: finding them again, knowing them in stored files, and refusing what cannot run."""

import json
import shutil
from dataclasses import replace

import numpy as np
import onnx
import pytest
from safetensors.numpy import load_file, save_file

from phonerec.base.errors import InputError
from phonerec.encoders.files import load_encoder, named_encoder
from phonerec.encoders.identity import BROUGHT, DEFAULT, Identity
from phonerec.io.npz import read_arrays
from phonerec.runtime.download import DownloadError, sha256
from phonerec.shipped import MODELS
from tests.helpers import write
from tests.tiny_encoder import WIDTH, make_encoder, make_faster_whisper

FORMER_NAME = "1a5afae06a4db91c975c9a9d78be5cc110ee4ea022ad57d55492e4550e936b2a"
NOISE = np.float32(np.random.default_rng(0).normal(0, 1000, 8000))
WAV2VEC2 = {"model_type": "wav2vec2", "num_hidden_layers": 2, "conv_kernel": [400], "conv_stride": [320]}


def test_layers_stand_side_by_side_and_higher_ones_are_left_out(tmp_path):
    folder = str(make_encoder(tmp_path / "mine", layers=3, scale=1))
    first, second, both, last = (named_encoder(folder, layers) for layers in ([1], [2], [2, 1, 2], []))
    assert (
        both.identity.layers == (1, 2) and last.identity.layers == (3,) and first.identity != second.identity
    )
    vectors = [load_encoder(one.identity).vectors(NOISE) for one in (first, second, both)]
    np.testing.assert_allclose(np.hstack(vectors[:2]), vectors[2], atol=1e-4)
    assert load_encoder(both.identity).width == 2 * WIDTH and np.std(vectors[0] - vectors[1]) > 0.3
    nodes = [[node.op_type for node in onnx.load(one.file).graph.node] for one in (first, both, last)]
    assert [kinds.count("MultiHeadAttention") for kinds in nodes] == [1, 2, 3]


def test_no_pair_of_products_can_overflow_16_bits(tmp_path):
    constants = onnx.load(named_encoder(str(make_encoder(tmp_path / "mine"))).file).graph.initializer
    weights = [onnx.numpy_helper.to_array(one) for one in constants if one.data_type == onnx.TensorProto.INT8]
    assert len(weights) == 7
    for codes in weights:
        assert 30000 < 255 * np.abs(codes[::2].astype(int) + codes[1::2]).max() < 2**15


@pytest.mark.parametrize("make", [make_encoder, make_faster_whisper])
def test_a_folders_encoder_is_found_again_by_its_checksum(tmp_path, cache, monkeypatch, make):
    identity = Identity.from_arrays(named_encoder(str(make(tmp_path / "mine"))).identity.to_arrays())
    assert "mine" not in str(identity.to_table())
    rows = load_encoder(identity).rows(NOISE)
    moved = (tmp_path / "mine").rename(tmp_path / "moved")
    shutil.rmtree(cache)
    with pytest.raises(
        InputError, match=f"no encoder with the SHA-256 {identity.checksum}. Set PHONEREC_ENC"
    ):
        load_encoder(identity)
    monkeypatch.setenv("PHONEREC_ENCODER", str(make(tmp_path / "other", seed=1)))
    with pytest.raises(InputError, match=r"is damaged, or is not .*the encoder with the SHA-256"):
        load_encoder(identity)
    monkeypatch.setenv("PHONEREC_ENCODER", str(moved))
    assert np.array_equal(load_encoder(identity).rows(NOISE), rows)


def test_earlier_releases_names_and_caches_keep_their_meaning(tmp_path, cache):
    assert Identity.from_table({"checksum": FORMER_NAME, "copies": "2"}) == DEFAULT
    assert Identity.of_model(read_arrays(MODELS["universal"])) == DEFAULT
    assert Identity.of_model(read_arrays(MODELS["english"])) == replace(DEFAULT, layers=(2, 4))
    file = make_faster_whisper(cache / "whisper-tiny.en") / "model.bin"
    write(file.with_name("stands_for.txt"), f"{sha256(file)} {FORMER_NAME}\n")
    assert named_encoder("tiny.en").file == named_encoder("tiny.en", device="cuda").file == file
    assert load_encoder(DEFAULT).width == WIDTH

    file = make_faster_whisper(tmp_path / "mine", seed=1) / "model.bin"
    (cache / "encoders").mkdir()
    (cache / "encoders" / sha256(file)).symlink_to(file)
    assert load_encoder(Identity.from_arrays({"encoder": np.array(sha256(file))})).width == WIDTH


@pytest.mark.parametrize(
    "field", [{"checksum": "../x"}, {"layers": "0"}, {"layers": "1,"}, {"name": "/a/b"}, {"revision": "main"}]
)
def test_a_damaged_identity_is_refused(field):
    with pytest.raises(ValueError, match=f"no valid {next(iter(field))}"):
        Identity.from_table(DEFAULT.to_table() | field)


def test_a_mirror_that_is_no_url_is_a_failed_download(monkeypatch):
    monkeypatch.setenv("PHONEREC_MIRROR", "nowhere")
    with pytest.raises(DownloadError, match=r"(?s)nowhere.*To get it by hand"):
        named_encoder("tiny.en")


def test_brought_vectors_have_no_encoder_to_load():
    with pytest.raises(InputError, match="cannot run from audio"):
        load_encoder(Identity.from_arrays(BROUGHT.to_arrays()))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model_type": "wav2vec2-bert"}, "model_type is 'wav2vec2-bert'.* ark or scp"),
        ({"activation_function": "relu"}, 'activation_function is "relu", not "gelu"'),
        ({"encoder_layers": "1"}, "wrong number of layers"),
        ({"encoder_layers": 2}, "do not fit its config.json .they lack .*layers.1"),
        ({"encoder_attention_heads": 5}, "do not fit its config.json"),
        ({"model_type": "hubert"}, "lacks 'num_hidden_layers'"),
        (WAV2VEC2 | {"adapter_attn_dim": 16}, "adapter_attn_dim is 16"),
        (WAV2VEC2 | {"conv_stride": [160]}, "do not read 25 ms every 20 ms"),
    ],
)
def test_a_model_that_cannot_be_run_is_refused(tmp_path, cache, change, message):
    config = make_encoder(tmp_path / "mine") / "config.json"
    write(config, json.dumps(json.loads(config.read_text()) | change))
    with pytest.raises(InputError, match=message):
        named_encoder(str(config.parent))
    assert not list(cache.glob("encoders/*"))


def test_wrong_files_and_options_get_one_message_each(tmp_path):
    def refused(message, name, *others):
        with pytest.raises(InputError, match=message):
            named_encoder(str(name), *others)

    folder = make_encoder(tmp_path / "mine")
    weights = folder / "model.safetensors"
    refused("only layers 1 to 1", folder, [2])
    refused("--device is 'abacus'", folder, [], "abacus")
    refused("no folder, and no name like", tmp_path / "absent")
    refused("layers cannot be chosen", make_faster_whisper(tmp_path / "faster"), [1])
    refused("Only safetensors are read", write(tmp_path / "pickled/pytorch_model.bin").parent)
    index = write(tmp_path / "shards/model.safetensors.index.json", '{"weight_map": {"a": "../mine/a"}}')
    refused("no weight_map of files in its own folder", index.parent)
    save_file({name: np.nan * tensor for name, tensor in load_file(weights).items()}, weights)
    refused("not finite", folder)
    refused("model.safetensors: is damaged", write(weights, weights.read_bytes()[:-9]))
    refused("lacks 'model_type'", write(folder / "config.json", "{}").parent)
    refused("config.json:2: is no JSON", write(folder / "config.json", "{\n,").parent)
