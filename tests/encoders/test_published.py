"""Getting the default encoder, from a hub on the loopback interface that serves a small one."""

import http.server
import os
import shutil
import subprocess
import sys
import threading

import numpy as np
import pytest
from safetensors.numpy import save_file
from scipy.special import erf, softmax

from phonerec.encoders.conversion import convert_whisper
from phonerec.encoders.files import DEFAULT_CHECKSUM, PUBLISHED
from phonerec.encoders.whisper import Encoder
from phonerec.runtime.download import sha256
from tests.helpers import write

WIDTH, LAYERS = 128, 2
FIND = """
import sys
from phonerec.encoders import files
from phonerec.runtime.command import command
files.PUBLISHED = files.PUBLISHED._replace(checksum=sys.argv[1])
with command():
    print(files.named_encoder(sys.argv[2]).checksum)
"""


@pytest.fixture(scope="module")
def tensors():
    rng = np.random.default_rng(0)
    shapes = {"conv1": (WIDTH, 80, 3), "conv2": (WIDTH, WIDTH, 3), "layer_norm": (WIDTH,)}
    for layer in (f"layers.{index}" for index in range(LAYERS)):
        shapes |= {f"{layer}.self_attn.{part}_proj": (WIDTH, WIDTH) for part in ("q", "k", "v", "out")}
        shapes |= {f"{layer}.{name}_layer_norm": (WIDTH,) for name in ("self_attn", "final")}
        shapes |= {f"{layer}.fc1": (2 * WIDTH, WIDTH), f"{layer}.fc2": (WIDTH, 2 * WIDTH)}
    found = {"embed_positions.weight": rng.normal(0, 0.3, (1500, WIDTH))}
    for name, shape in shapes.items():
        found[f"{name}.weight"] = rng.normal(0, 1, shape) / np.sqrt(np.prod(shape[1:]))
        if "k_proj" not in name:
            found[f"{name}.bias"] = rng.normal(0, 0.3, shape[0])
    return {name: np.float32(value) for name, value in found.items()}


@pytest.fixture(scope="module")
def published(tensors, tmp_path_factory):
    path = tmp_path_factory.mktemp("published") / PUBLISHED.name
    save_file({f"model.encoder.{name}": value for name, value in tensors.items()}, path)
    return path


def plain_encoder(tensors, x):
    """As Radford et al. (2022) describe it."""

    def linear(name, x):
        return x @ tensors[f"{name}.weight"].reshape(-1, x.shape[1]).T + tensors.get(f"{name}.bias", 0)

    def norm(name, x):
        x = (x - x.mean(1, keepdims=True)) / np.sqrt(x.var(1, keepdims=True) + 1e-5)
        return x * tensors[f"{name}.weight"] + tensors[f"{name}.bias"]

    def gelu(x):
        return x * (1 + erf(x / np.sqrt(2))) / 2

    for name, stride in ("conv1", 1), ("conv2", 2):
        windows = np.lib.stride_tricks.sliding_window_view(np.pad(x, [(1, 1), (0, 0)]), 3, axis=0)[::stride]
        x = gelu(linear(name, windows.reshape(len(windows), -1)))
    x = x + tensors["embed_positions.weight"][: len(x)]
    for layer in (f"layers.{index}" for index in range(LAYERS)):
        normed = norm(f"{layer}.self_attn_layer_norm", x)
        q, k, v = (np.split(linear(f"{layer}.self_attn.{one}_proj", normed), 2, 1) for one in "qkv")
        heads = [softmax(a @ b.T / 8, axis=1) @ c for a, b, c in zip(q, k, v, strict=True)]
        x = x + linear(f"{layer}.self_attn.out_proj", np.hstack(heads))
        x = x + linear(f"{layer}.fc2", gelu(linear(f"{layer}.fc1", norm(f"{layer}.final_layer_norm", x))))
    return norm("layer_norm", x)


def test_the_converted_encoder_computes_whispers_formulas(tensors, published, tmp_path):
    convert_whisper(published, tmp_path)
    spectrogram = np.float32(np.random.default_rng(1).normal(0, 1, (60, 80)))
    error = Encoder(tmp_path / "model.bin").encode(spectrogram) - plain_encoder(tensors, spectrogram)
    assert error.std() < 0.05  # of 8-bit products; the values' own is 1


@pytest.fixture
def hub(published):
    """Its address, and the paths that it was asked for. It turns the first request away."""
    content, asked = published.read_bytes(), []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_HEAD(self):
            asked.append(self.path)
            is_busy = sum(PUBLISHED.name in path for path in asked) == 1
            self.send_response(429 if is_busy else 200)
            self.send_header("X-Repo-Commit", PUBLISHED.revision)
            self.send_header("ETag", f'"{sha256(published)}"')
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()

        def do_GET(self):
            self.do_HEAD()
            self.wfile.write(content)

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", asked
        server.shutdown()


@pytest.fixture
def find(hub, published, tmp_path):
    """What a new process prints, since the hub's client reads its variables once."""
    base = {name: value for name, value in os.environ.items() if not name.startswith(("HF_", "PHONEREC_"))}
    base |= {"HF_ENDPOINT": hub[0], "HF_HOME": tmp_path / "hub", "no_proxy": "127.0.0.1"}

    def call(cache, name="tiny.en", checksum=None, **variables):
        words = [sys.executable, "-c", FIND, checksum or sha256(published), name]
        env = base | {"PHONEREC_CACHE": tmp_path / cache} | variables
        done = subprocess.run(words, env=env, capture_output=True, text=True)
        assert "Traceback" not in done.stderr
        return done.stderr if done.returncode else done.stdout.strip()

    return call


def test_it_comes_from_the_hub_once_and_keeps_the_name_that_models_know(find, hub, tmp_path):
    assert "PHONEREC_ENCODER=DIR" in find("cache", HF_HUB_OFFLINE="1") and not hub[1]
    assert find("cache") == DEFAULT_CHECKSUM
    assert f"/openai/whisper-tiny.en/resolve/{PUBLISHED.revision}/model.safetensors" in hub[1]
    assert find("second cache", HF_HUB_OFFLINE="1") == DEFAULT_CHECKSUM  # from HF_HOME
    assert "its SHA-256 is not 00" in find("third cache", checksum="00")
    weights = tmp_path / "cache/whisper-tiny.en/model.bin"
    write(weights, weights.read_bytes()[:-1])
    assert f"Delete {weights.parent}" in find("cache")


def test_the_publishers_file_or_a_copy_of_the_cache_serves_without_a_network(find, hub, published, tmp_path):
    assert find("cache", PHONEREC_ENCODER=published.parent) == DEFAULT_CHECKSUM
    copy = shutil.copytree(tmp_path / "cache/whisper-tiny.en", tmp_path / "copy")
    assert find("other", PHONEREC_ENCODER=copy) == find("other", copy) == DEFAULT_CHECKSUM and not hub[1]
