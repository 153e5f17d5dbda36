"""The recipe writes over nothing but its own unchanged files."""

import os
import shutil
import time

import pytest

from phonerec.io import ownership
from phonerec.io.atomic import write_lines
from tests.helpers import run, write


def snapshot(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture
def kaldi_recipe(quick_work, tmp_path):
    """An s5 folder with data of the user's own."""
    for name in "train/wav.scp", "train/text", "train/utt2spk", "train/feats.scp", "lang/phones.txt":
        write(tmp_path / "s5/data" / name, (quick_work / "data" / name).read_text())
    write(tmp_path / "s5/exp/mono/final.mdl", "Kaldi's")
    return tmp_path / "s5"


def test_another_programs_folder_is_refused_before_anything_is_written(kaldi_recipe, quick_work):
    s5, before = kaldi_recipe, snapshot(kaldi_recipe)
    data = quick_work / "data"
    for arguments, message in (
        (("run.sh", "--corpus=kaldi", "--corpus-dir", s5 / "data", "--work-dir", s5), "holds the corpus"),
        (
            ("run.sh", "--corpus=kaldi", "--corpus-dir", s5, "--work-dir", s5, "--overwrite"),
            "holds the corpus",
        ),
        (("run.sh", "--corpus=synthetic", "--work-dir", s5), "holds a data that phonerec did not write"),
        (("local/prepare_synthetic.py", s5 / "data"), "text: exists, and phonerec did not write it"),
        (("steps/make_features.py", s5 / "data/train"), "feats.scp: exists"),
        (
            ("steps/prepare_lang.py", data / "local/dict", data / "train", s5 / "data/lang"),
            "phones.txt: exists",
        ),
        (("steps/train_mono.py", data / "train", data / "lang", s5 / "exp/mono"), "final.mdl: exists"),
        (
            (
                "utils/convert_lattices.py",
                quick_work / "exp/mono/decode_dev/lat.1.gz",
                s5 / "data/train/text",
            ),
            "exists",
        ),
    ):
        done = run(*arguments, status=1)
        assert message in done.stderr and done.stderr.count("\n") == 1 and snapshot(s5) == before


@pytest.mark.slow
def test_an_edit_outlives_its_step_also_in_a_folder_that_has_moved(tmp_path):
    def stages_0_and_1(work, *flags, status=0):
        flags = "--corpus=synthetic", "--work-dir", work, "--stop-stage=1", *flags
        return run("run.sh", *flags, status=status).stderr

    write(tmp_path / "a/notes.txt", "which do no harm")
    stages_0_and_1(tmp_path / "a")
    table = tmp_path / "a/data/lang/attributes.txt"
    original = table.read_text()
    write(table, edited := original.replace("AA vowel low", "AA vowel mid"))
    assert f"{table}: has changed since phonerec wrote it" in stages_0_and_1(
        tmp_path / "a", "--stage=1", status=1
    )
    table = shutil.move(tmp_path / "a", tmp_path / "b") / "data/lang/attributes.txt"
    assert f"{table}: has changed" in stages_0_and_1(tmp_path / "b", status=1) and table.read_text() == edited
    stages_0_and_1(tmp_path / "b", "--overwrite")
    assert table.read_text() == original
    # An earlier release kept no journal, so only a file's time shows an edit.
    (tmp_path / "b/.phonerec-written").unlink()
    os.utime(write(table, edited), (time.time() + 9,) * 2)
    assert f"{table}: has changed" in stages_0_and_1(tmp_path / "b", "--stage=1", status=1)
    table.unlink()
    stages_0_and_1(tmp_path / "b", "--stage=0")
    write(tmp_path / "b/results.tsv", "my notes")
    assert "results.tsv: has changed" in stages_0_and_1(tmp_path / "b", status=1)


def test_without_its_journal_a_file_is_kept_unless_it_would_stay_the_same(tmp_path, monkeypatch):
    monkeypatch.setenv("PHONEREC_CACHE", str(write(tmp_path / "no folder")))
    with ownership.guarding(overwrite=False):
        write_lines(tmp_path / "a", ["one"])
        write_lines(tmp_path / "a", ["one"])
        with pytest.raises(Exception, match="did not write it"):
            write_lines(tmp_path / "a", ["two"])
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "no folder"]
