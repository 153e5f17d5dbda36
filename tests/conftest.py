import fcntl
import json
import os
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
from hypothesis import HealthCheck, settings

import phonerec
from phonerec.io.data_dir import DataDir
from tests.helpers import ROOT, quick_conf, run

settings.register_profile(
    "quick",
    derandomize=True,
    max_examples=60,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


def reference_folder(name):
    folder = Path(os.environ.get("PHONEREC_REFERENCE", ROOT.parent / "shared")) / name
    if not folder.is_dir():
        pytest.skip(f"needs the reference files in {folder}; set PHONEREC_REFERENCE")
    return folder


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
def common(tmp_path_factory):
    """A folder that all of pytest's workers share."""
    base = tmp_path_factory.getbasetemp()
    return base.parent if "PYTEST_XDIST_WORKER" in os.environ else base


def run_once(work, *arguments):
    """The first worker to ask makes the run. Each gets what it printed."""
    with work.with_name(f"{work.name}.json").open("a+") as printed:
        fcntl.flock(printed, fcntl.LOCK_EX)
        if not printed.seek(0, os.SEEK_END):
            done = run("run.sh", "--work-dir", work, *arguments)
            json.dump({"stdout": done.stdout, "stderr": done.stderr}, printed)
        printed.seek(0)
        return SimpleNamespace(**json.load(printed))


@pytest.fixture(scope="session")
def finished_run(common):
    """The whole recipe on the synthetic corpus: its work folder and its output."""
    work = common / "wörk $HOME 'a\" b"
    return work, run_once(work, "--corpus=synthetic", "--nj=2")


@pytest.fixture(scope="session")
def work(finished_run):
    return finished_run[0]


@pytest.fixture(scope="session")
def quick(tmp_path_factory):
    """The arguments of a short run on the synthetic corpus."""
    return "--corpus=synthetic", f"--conf-dir={quick_conf(tmp_path_factory.mktemp('conf'))}"


@pytest.fixture(scope="session")
def quick_work(quick, common):
    """What that run gives when nothing disturbs it."""
    run_once(common / "quick", *quick, "--nj=1")
    return common / "quick"


@pytest.fixture(scope="session")
def model(work):
    return phonerec.load(work)


@pytest.fixture(scope="session")
def said(work):
    """The test set's audio files and their words."""
    return [(own.audio, own.text) for own in DataDir(work / "data/test").utterances()]


@pytest.fixture(scope="session")
def long_speech(said):
    """The test set end to end, with a quiet second after each utterance: samples, rate, and their times."""
    parts, spans = [], []
    for audio, _ in said:
        samples, rate = soundfile.read(audio, dtype="int16")
        start = sum(map(len, parts)) / rate
        spans.append((start, start + len(samples) / rate))
        parts += [samples, np.resize(samples[: rate // 20], rate)]
    return np.concatenate(parts), rate, spans
