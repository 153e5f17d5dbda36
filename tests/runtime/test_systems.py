"""What other systems, and an updated checkout, need."""

import shutil
import subprocess
import sys

import pytest

from tests.helpers import ROOT

AS_ON_WINDOWS = """
import os, sys
sys.modules["resource"] = sys.modules["fcntl"] = None
del os.pread, os.preadv, os.fork, os.sched_getaffinity
import phonerec.cli, phonerec.cli.workers, types
phonerec.cli.workers.sys = types.SimpleNamespace(platform="win32")
phonerec.cli.main()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="takes Linux's calls away")
def test_the_commands_need_nothing_that_windows_lacks(model, work, recordings):
    def printed(*arguments, stdin=None):
        words = [sys.executable, "-c", AS_ON_WINDOWS, *map(str, arguments)]
        return subprocess.check_output(words, input=stdin).decode()

    audio = recordings[0][0]
    assert (
        printed("recognize", work, "-", stdin=audio.read_bytes()) == f"stdin {model.recognize(audio).text}\n"
    )
    assert len(printed("show", work / "data/test/feats.scp").splitlines()) >= len(recordings)


@pytest.mark.slow
def test_a_change_to_one_kernels_source_drops_all_compiled_kernels(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    shutil.copytree(
        ROOT / "phonerec", tmp_path / "phonerec", ignore=shutil.ignore_patterns("__pycache__", "*.npz")
    )
    kernels = tmp_path / "phonerec/kernels"

    def survives():
        (kernels / "__pycache__").mkdir(exist_ok=True)
        (old := kernels / "__pycache__/old.nbc").touch()
        subprocess.run([sys.executable, "-c", "import phonerec.kernels.viterbi"], cwd=tmp_path, check=True)
        return old.exists()

    assert not survives() and survives()
    with (kernels / "lanes.py").open("a") as source:
        source.write("# changed\n")
    assert not survives()
