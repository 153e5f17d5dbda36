import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.helpers import ROOT, run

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
def an4():
    return reference_folder("corpora/an4")


@pytest.fixture(scope="session")
def finished_run(tmp_path_factory):
    """The whole recipe on the synthetic corpus: its work folder and its process."""
    work = tmp_path_factory.mktemp("run") / "wörk $HOME 'a\" b"
    return work, run("run.sh", "--corpus", "synthetic", "--work-dir", work, "--nj", 2)


@pytest.fixture(scope="session")
def work(finished_run):
    return finished_run[0]
