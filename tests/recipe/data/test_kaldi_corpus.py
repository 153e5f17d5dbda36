import numpy as np
import pytest

from phonerec.io.ark import Scp
from phonerec.io.audio import write_wav
from tests.helpers import NOISE, prepare, run, step, table, write


@pytest.fixture
def root(tmp_path):
    """A Kaldi recipe's data/: unsorted, with segments, a pipe, and paths relative to the recipe."""
    write_wav(tmp_path / "s5/audio/long.wav", NOISE[:32000], 8000)
    root = tmp_path / "s5/data"
    for name in "train", "dev", "test":
        entry = "cat audio/long.wav |" if name == "train" else "audio/long.wav"
        write(root / name / "wav.scp", f"rec {entry}\n")
        write(root / name / "segments", f"1x{name} rec 3 -1\n13{name} rec 0.5 2.5\n")
        write(root / name / "utt2spk", f"1x{name} 1\n13{name} 13\n")
        write(root / name / "text", f"1x{name} GO [noise]\n13{name} go\n")
    write(root / "local/dict/lexiconp.txt", "GO 1.0 G OW1\n[noise] 1.0 NSN")
    write(root / "local/dict/silence_phones.txt", "NSN\nsil")
    write(root / "local/dict/optional_silence.txt", "sil")
    write(root / "local/dict/nonsilence_phones.txt", "G\nOW0 OW1")
    return root


def test_segments_and_pipes_give_the_features_of_the_plain_file(root):
    data, _ = prepare("kaldi", root)
    assert table(data, "text")["1-1xtrain"] == "GO [noise]" and table(data, "text")["13-13dev"] == "GO"
    step("prepare_lang", data / "local/dict", data / "train", data / "lang")
    assert (data / "lang/silence_phones.txt").read_text() == "sil\nNSN\n"
    step("make_features", "--dither=0", data / "train", data / "dev")
    piped, plain = (list(Scp(data / name / "feats.scp").values()) for name in ("train", "dev"))
    assert [len(frames) for frames in piped] == [98, 198] and all(map(np.array_equal, piped, plain))
    run("utils/validate_data_dir.py", data / "train")


def test_problems_of_every_folder_come_together(root):
    write(root / "train/wav.scp", "rec cat audio/long.wav missing.wav |\n")
    write(root / "dev/segments", "1xdev other 0 1\n13dev rec 2 1\n")
    write(root / "test/segments", "1xtest rec 3 9\n13test rec 0 1\n")
    stderr = prepare("kaldi", root, status=1)[1]
    assert "exit status 1 (cat: missing.wav" in stderr and "'1xtest' ends after" in stderr
    assert "dev/segments:1:" in stderr and "dev/segments:2:" in stderr


def test_an_ambiguous_folder_needs_its_option(root):
    (root / "test").rename(root / "test_clean")
    write(root / "test_other/wav.scp")
    assert "Set --test in prepare_kaldi.conf" in prepare("kaldi", root, status=1)[1]
    assert len(table(prepare("kaldi", root, "--test=test_clean")[0], "text")) == 6


def test_going_back_to_a_corpus_prepares_it_again(root):
    data, _ = prepare("kaldi", root, "--if-stale")
    run("local/prepare_synthetic.py", "--if-stale", data)
    assert "since prepare_kaldi.py" in prepare("kaldi", root, "--if-stale")[1]
    assert len(table(data, "text")) == 6
