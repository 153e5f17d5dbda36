"""Getting an encoder, from a hub on the loopback interface that serves small ones."""

import http.server
import os
import shutil
import subprocess
import sys
import threading

import pytest

from phonerec.encoders.identity import DEFAULT
from phonerec.runtime.download import sha256
from tests.helpers import write
from tests.tiny_encoder import make_encoder

COMMIT = "c" * 40
# The default encoder is the small one. `named_encoder(NAME, LAYER...)`, or `load_encoder` of a stored table.
FIND = """
import json, sys
from phonerec.encoders import checkpoint, files, identity
from phonerec.runtime.command import command
vars(identity.DEFAULT)["checksum"], checkpoint._DEFAULT_CONFIG["encoder_attention_heads"] = sys.argv[1], 2
with command():
    if sys.argv[2].startswith("{"):
        print(files.load_encoder(identity.Identity.from_table(json.loads(sys.argv[2]))).identity)
    else:
        print(files.named_encoder(sys.argv[2], list(map(int, sys.argv[3:]))).identity)
"""


@pytest.fixture
def published(tmp_path):
    return make_encoder(tmp_path / "published", layers=4)


@pytest.fixture
def hub(published):
    """Its address, and the paths that it was asked for. Each of its repositories is `published`."""
    asked = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_HEAD(self):
            asked.append(self.path)
            *_, revision, name = self.path.split("/")
            file, error = published / name, "RepoNotFound" if "/nobody/" in self.path else "EntryNotFound"
            is_there = file.is_file() and error == "EntryNotFound"
            is_busy = asked == [f"/{DEFAULT.name}/resolve/{DEFAULT.revision}/model.safetensors"]
            content = file.read_bytes() if is_there else b""
            self.send_response(429 if is_busy else 200 if is_there else 404)
            self.send_header("X-Repo-Commit", revision if len(revision) == 40 else COMMIT)
            self.send_header(*(("ETag", f'"{sha256(file)}"') if is_there else ("X-Error-Code", error)))
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            return content

        def do_GET(self):
            self.wfile.write(self.do_HEAD())

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", asked
        server.shutdown()


@pytest.fixture
def find(hub, published, tmp_path):
    """What a new process prints, since the hub's client reads its variables once."""
    base = {name: value for name, value in os.environ.items() if not name.startswith(("HF_", "PHONEREC_"))}
    base |= {"HF_ENDPOINT": hub[0], "HF_HOME": tmp_path / "hub", "no_proxy": "127.0.0.1"}
    default = sha256(published / "model.safetensors")

    def call(cache, *name, checksum=default, **variables):
        words = [sys.executable, "-c", FIND, checksum, *(name or ["tiny.en"])]
        env = base | {"PHONEREC_CACHE": tmp_path / cache} | variables
        done = subprocess.run(words, env=env, capture_output=True, text=True)
        assert "Traceback" not in done.stderr
        return done.stderr if done.returncode else done.stdout.strip()

    return call


def test_the_default_comes_from_the_hub_once(find, hub, tmp_path):
    assert "PHONEREC_ENCODER=DIR" in find("cache", HF_HUB_OFFLINE="1") and not hub[1]
    assert find("cache") == str(DEFAULT)
    assert f"/openai/whisper-tiny.en/resolve/{DEFAULT.revision}/model.safetensors" in hub[1]
    assert find("second cache", HF_HUB_OFFLINE="1") == str(DEFAULT)  # from HF_HOME
    assert "model.safetensors: is damaged" in find("third cache", checksum="0" * 64)
    weights = tmp_path / "cache/whisper-tiny.en/model.onnx"
    write(weights, weights.read_bytes()[:-1])
    assert f"Delete {weights.parent}" in find("cache")


def test_the_publishers_file_a_mirror_or_a_copy_of_the_cache_serves_without_the_hub(
    find, hub, published, mirror, tmp_path
):
    shutil.copy(published / "model.safetensors", mirror)
    assert find("cache", PHONEREC_ENCODER=mirror) == str(DEFAULT)
    assert find("mirrored", PHONEREC_MIRROR=os.environ["PHONEREC_MIRROR"]) == str(DEFAULT)
    copy = shutil.copytree(tmp_path / "cache/whisper-tiny.en", tmp_path / "copy")
    assert find("other", PHONEREC_ENCODER=copy) == find("other", copy) == str(DEFAULT) and not hub[1]


def test_a_model_gets_its_named_encoder_on_another_machine_and_no_other_weights(
    find, hub, published, tmp_path
):
    make_encoder(published, seed=1, layers=4)
    expected = f"layers 2,3 of lab/model@{COMMIT}"
    assert (
        find("cache", "lab/model@v1", "3", "2") == expected and "/lab/model/resolve/v1/config.json" in hub[1]
    )
    assert find("offline", "lab/model@v1", "2", "3", HF_HUB_OFFLINE="1") == expected
    checksum = sha256(published / "model.safetensors")
    stored = f'{{"checksum": "{checksum}", "layers": "2,3", "name": "lab/model", "revision": "{COMMIT}"}}'
    hub[1].clear()
    assert find("cache", stored) == expected and not hub[1]
    assert find("far", stored, HF_HOME=tmp_path / "far hub") == expected
    assert f"/lab/model/resolve/{COMMIT}/model.safetensors" in hub[1]
    make_encoder(published, seed=2, layers=4)
    assert f"is damaged, or is not {expected}" in find("farther", stored, HF_HOME=tmp_path / "farther hub")


def test_what_cannot_be_run_is_refused_before_its_weights_are_fetched(find, hub, published):
    assert "is no folder here, and no model that Hugging Face shows you" in find("cache", "nobody/model")
    assert "only layers 1 to 4" in find("cache", "lab/model", "5")
    assert not any("safetensors" in path for path in hub[1])
    (published / "model.safetensors").rename(published / "pytorch_model.bin")
    assert "Only safetensors are read" in find("cache", "lab/pickled")
    assert not any("pytorch" in path for path in hub[1])
