"""`phonerec init --upgrade` on folders that earlier releases have laid."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from phonerec.base.errors import InputError
from phonerec.runtime.install import lay_recipe, upgrade_recipe
from tests.helpers import ROOT, command, run, write

PYTHON = Path(sys.executable)


def contents(folder):
    return {str(path.relative_to(folder)): path.is_dir() or path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture
def laid(release, tmp_path):
    init = [PYTHON, "-c", "import phonerec.cli; phonerec.cli.main()", "init", tmp_path / "laid"]
    subprocess.run(init, cwd=release, env=os.environ | {"PYTHONPATH": str(release)}, check=True)
    assert (tmp_path / "laid/run.sh").read_bytes() == (release / "run.sh").read_bytes()
    return tmp_path / "laid"


def test_an_untouched_folder_becomes_a_new_one(laid, tmp_path):
    write(laid / "python.txt", "/a/python/that/is/gone")
    assert "Kept" not in command("init", "--upgrade", laid).stdout
    command("init", tmp_path / "new")
    assert contents(laid) == contents(tmp_path / "new")


def test_the_users_files_are_kept_and_named(laid):
    script = (laid / "local/prepare_an4.py").read_text() + "# mine\n"
    mine = {"conf/decode.conf": "--beam=9\n", "local/prepare_an4.py": script, "local/prepare_mine.py": "1"}
    for name, text in mine.items():
        write(laid / name, text)
    for is_first in True, False:
        printed = command("init", "--upgrade", laid).stdout
        assert {name: (laid / name).read_text() for name in mine} == mine
        assert "merge local/prepare_an4.py.new" in printed
        assert ("Kept your conf/decode.conf." in printed) == is_first
    assert (laid / "local/prepare_an4.py.new").read_bytes() == (ROOT / "local/prepare_an4.py").read_bytes()
    run(laid / "run.sh", "--corpus=synthetic", "--stop-stage=1")

    write(laid / "local/prepare_an4.py.new", "half merged")
    with pytest.raises(InputError, match=r"has its own local/prepare_an4\.py\.new"):
        upgrade_recipe(laid, PYTHON)
    (laid / "local/prepare_an4.py.new").rename(laid / "local/prepare_an4.py")
    assert upgrade_recipe(laid, PYTHON) == ([], ["local/prepare_an4.py"])


def test_a_clone_is_refused_and_links_and_other_folders_are_left_alone(tmp_path):
    assert "update a clone with git" in command("init", "--upgrade", ROOT, status=1).stderr
    lay_recipe(folder := tmp_path / "moved", PYTHON)
    outside = write(tmp_path / "outside", "")
    with (folder / ".phonerec-laid").open("a") as laid:
        laid.write("../outside e3b0c44298fc\n")  # the checksum of no bytes
    (folder / "conf/cmd.sh").unlink()
    (folder / "conf/cmd.sh").symlink_to(write(tmp_path / "cmd.sh", "cmd=slurm"))
    assert upgrade_recipe(folder, PYTHON).to_merge == ["conf/cmd.sh"]
    assert outside.exists() and (folder / "conf/cmd.sh").read_text() == "cmd=slurm"
