import functools
import http.server
import os
import sys
import threading

import numpy as np
import pytest
import soundfile
from hypothesis import HealthCheck, settings

import phonerec
from phonerec.base.machine import cache_dir
from phonerec.cli import main
from phonerec.encoders.identity import DEFAULT
from phonerec.io.data_dir import DataDir
from tests.helpers import quick_conf, reference_folder, run_once

settings.register_profile(
    "quick",
    derandomize=True,
    max_examples=60,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


def pytest_collection_modifyitems(items):
    """`-m fast` chooses the tests that need no run of the recipe.

    Each run of an earlier release heads a worker's share: begun late, it would leave the other cores idle.
    """
    share = len(items) // int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1))
    for number, item in enumerate([item for item in items if "released_run" in item.fixturenames]):
        items.remove(item)
        items.insert(number * share, item)
    for item in items:
        needs_a_run = {"finished_run", "quick", "release", "english"} & set(item.fixturenames)
        if not needs_a_run and not item.get_closest_marker("slow"):
            item.add_marker(pytest.mark.fast)


@pytest.fixture(scope="session")
def kaldi():
    """Files that Kaldi wrote."""
    return reference_folder("kaldi")


@pytest.fixture(scope="session")
def formats():
    """Files that other tools wrote."""
    return reference_folder("formats")


@pytest.fixture(scope="session")
def an4():
    return reference_folder("corpora/an4")


@pytest.fixture(scope="session")
def inputs():
    """Transcripts as other programs write them, and three.wav."""
    return reference_folder("inputs")


@pytest.fixture(scope="session")
def english():
    """The shipped model. Only where downloads are allowed does it get its encoder, as a user's would."""
    variables = "PHONEREC_ENCODER", "PHONEREC_TEST_DOWNLOADS"
    if not any(map(os.environ.get, variables)) and not any(
        cache_dir().glob(f"encoders/{DEFAULT.checksum}-2-4")
    ):
        pytest.skip("needs the encoder; set PHONEREC_TEST_DOWNLOADS=1, or run `phonerec recognize english`")
    return phonerec.load("english")


@pytest.fixture(scope="session")
def common(tmp_path_factory):
    """A folder that all of pytest's workers share."""
    base = tmp_path_factory.getbasetemp()
    return base.parent if "PYTEST_XDIST_WORKER" in os.environ else base


@pytest.fixture(scope="session")
def finished_run(common):
    """The whole recipe on the synthetic corpus: its work folder and its output."""
    work = common / "wörk $HOME 'a\" b"
    return work, run_once(work, "--corpus=synthetic", "--nj=2")


@pytest.fixture(scope="session")
def work(finished_run):
    """The work folder of the whole recipe on the synthetic corpus."""
    return finished_run[0]


@pytest.fixture(scope="session")
def quick(tmp_path_factory):
    """The arguments of a short run on the synthetic corpus."""
    return "--corpus=synthetic", f"--conf-dir={quick_conf(tmp_path_factory.mktemp('conf'))}"


@pytest.fixture(scope="session")
def quick_work(quick, common):
    """The work folder of the `quick` run, made with one job and undisturbed."""
    run_once(common / "quick", *quick, "--nj=1")
    return common / "quick"


@pytest.fixture(scope="session")
def model(work):
    """The packed model of `work`."""
    return phonerec.load(work)


@pytest.fixture(scope="session")
def recordings(work):
    """The test set's audio files and their words."""
    return [(utterance.audio, utterance.text) for utterance in DataDir(work / "data/test").utterances()]


@pytest.fixture(scope="session")
def long_speech(recordings):
    """The test set end to end, with a quiet second after each utterance: samples, rate, and their times."""
    parts, spans = [], []
    for audio, _ in recordings:
        samples, rate = soundfile.read(audio, dtype="int16")
        start = sum(map(len, parts)) / rate
        spans.append((start, start + len(samples) / rate))
        parts += [samples, np.resize(samples[: rate // 20], rate)]
    return np.concatenate(parts), rate, spans


@pytest.fixture
def show(monkeypatch, capsys, tmp_path):
    """`phonerec show` in this process, since matplotlib is slow to start. Returns the lines, or the error."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["phonerec", "show", *map(str, arguments)])
        try:
            main()
        except SystemExit:
            return capsys.readouterr().err
        return capsys.readouterr().out.splitlines()

    return call


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """A folder served on loopback, and an empty cache."""
    folder = tmp_path / "mirror"
    folder.mkdir()
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=folder)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("PHONEREC_MIRROR", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("PHONEREC_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield folder
        server.shutdown()
