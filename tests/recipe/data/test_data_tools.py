import shutil

import pytest

from phonerec.io.data_dir import DataDir
from tests.helpers import run, write


@pytest.fixture
def data(quick_work, tmp_path):
    return shutil.copytree(quick_work / "data/train", tmp_path / "train")


def test_split_and_combine_give_the_folder_back(data, tmp_path):
    run("utils/split_data_dir.py", "--percent=20", "train", "a", "b", cwd=tmp_path)
    assert [len(set(DataDir(tmp_path / name).speakers.values())) for name in "ab"] == [8, 2]
    run("utils/combine_data_dirs.py", "b", "a", "both", cwd=tmp_path)
    for name in ("wav.scp", "text", "utt2spk", "spk2utt", "feats.scp", "cmvn.scp", "fbank.scp"):
        assert (tmp_path / "both" / name).read_text() == (data / name).read_text()
    done = run("utils/combine_data_dirs.py", "a", "train", "twice", cwd=tmp_path, status=1)
    assert "has the id" in done.stderr
    assert "already" in run("utils/combine_data_dirs.py", "a", "b", cwd=tmp_path, status=1).stderr


def test_subset(data, tmp_path):
    write(tmp_path / "list", "synthetic03\n")
    run("utils/subset_data_dir.py", "--speakers=list", "--count=5", data, "five", cwd=tmp_path)
    assert list(DataDir(tmp_path / "five").speakers.values()) == ["synthetic03"] * 5
    assert "5 utterances" in run("utils/validate_data_dir.py", tmp_path / "five").stdout
    done = run("utils/subset_data_dir.py", "--utterances=list", data, "x", cwd=tmp_path, status=1)
    assert "list:1:" in done.stderr


def test_what_validate_finds_fix_mends_and_keeps_a_copy_of(data):
    lines = (data / "text").read_text().splitlines(keepends=True)
    write(data / "text", "".join(reversed(lines)))
    (data / "spk2utt").unlink()
    stderr = run("utils/validate_data_dir.py", data, status=1).stderr
    assert "text:2: is not sorted" in stderr and "spk2utt: is missing" in stderr
    damaged = "".join([*reversed(lines[1:]), lines[5], "stranger MOON\n"])
    write(data / "text", damaged)
    assert "kept 119 of 121" in run("utils/fix_data_dir.py", data).stderr
    assert "119 utterances" in run("utils/validate_data_dir.py", data).stdout
    assert (data / ".backup/1/text").read_text() == damaged
