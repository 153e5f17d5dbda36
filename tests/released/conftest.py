"""The first release, taken from git's history."""

import io
import shutil
import subprocess
import sys
import tarfile

import pytest

from tests.helpers import ROOT, missing, run_once, write

RELEASE = "fcf20e8"


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    """All its files. Its run.sh uses today's library, unless PYTHONPATH names this folder."""
    command = ["git", "-C", ROOT, "archive", RELEASE]
    if not shutil.which("git") or (archive := subprocess.run(command, capture_output=True)).returncode:
        missing(f"git, and a clone whose history has {RELEASE}")
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    write(folder / "python.txt", sys.executable)
    return folder


@pytest.fixture(scope="session")
def released_quick(release, tmp_path_factory):
    """The arguments of a short run, with only the options that the release knew."""
    conf = tmp_path_factory.mktemp("conf")
    code = "import pathlib, sys, tests.helpers; tests.helpers.quick_conf(pathlib.Path(sys.argv[1]))"
    subprocess.run([sys.executable, "-c", code, conf], cwd=release, check=True)
    return "--corpus=synthetic", f"--conf-dir={conf}"


@pytest.fixture(scope="session")
def released_work(release, released_quick, common):
    """A work folder that the release's own scripts and library have made."""
    work = common / "released"
    run_once(work, *released_quick, "--nj=1", script=release / "run.sh", env={"PYTHONPATH": str(release)})
    return work
