"""The earlier releases, taken from git's history."""

import io
import shutil
import subprocess
import sys
import tarfile

import pytest

from tests.helpers import ROOT, missing, write


@pytest.fixture(scope="session", params=["fcf20e8", "8876232"])
def release(request, tmp_path_factory):
    """All its files. Its scripts use today's library, unless PYTHONPATH names this folder."""
    command = ["git", "-C", ROOT, "archive", request.param]
    if not shutil.which("git") or (archive := subprocess.run(command, capture_output=True)).returncode:
        missing(f"git, and a clone whose history has {request.param}")
    folder = tmp_path_factory.mktemp("release") / request.param
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    write(folder / "python.txt", sys.executable)
    return folder
