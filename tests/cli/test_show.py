import gzip
import pickle

import kaldiio
import numpy as np
import pytest
from matplotlib.image import imread

from phonerec.io.data_dir import DataDir
from tests.helpers import run, write


@pytest.fixture
def key(quick_work):
    return DataDir(quick_work / "data/test").ids[-1]


def test_the_text_is_what_other_readers_find(show, quick_work, key):
    scp = quick_work / "data/test/feats.scp"
    stc = quick_work / "exp/stc"
    features = kaldiio.load_scp(str(scp))
    assert show(scp) == [f"{name} {len(features[name])} x 13" for name in features]
    for file in scp, quick_work / "data/test/data/mfcc.1.ark":
        np.testing.assert_allclose(np.loadtxt(show(file, key)), features[key], rtol=1e-5)
    header, *rows = show(stc / "post_test/post.scp", key)
    posteriors = np.loadtxt(rows)
    assert len(header.split()) == 1 + posteriors.shape[1] and np.allclose(posteriors.sum(axis=1), 1, 1e-3)
    phones = run(
        "utils/convert_alignments.py",
        "--to=phones",
        stc / "final.mdl",
        stc / "phones.txt",
        stc / "ali_test/ali.scp",
    )
    expected_phones = phones.stdout.splitlines()[-1].split()[1:]
    assert [line.split()[2] for line in show(stc / "ali_test/ali.scp", key)] == expected_phones
    arcs = [line.split() for line in show(stc / "decode_test/lat.1.gz", key)[1:]]
    assert sum(float(arc[-1]) for arc in arcs if arc[0] == "0") == pytest.approx(1, abs=0.01)
    states = [line.split() for line in show(quick_work / "exp/tri/final.mdl", "S")[2:]]
    leaves = {line.split()[-1] for line in show(quick_work / "exp/tri/tree", "S") if "pdf" in line}
    assert leaves == {row[2] for row in states}
    with np.load(model := quick_work / "exp/final/model.npz") as arrays:
        assert f"format_version = {arrays['format_version']}" in show(model)


@pytest.mark.parametrize(
    "file",
    [
        "data/test/fbank.scp",
        "exp/stc/post_test/post.scp",
        "exp/stc/ali_test/ali.scp",
        "exp/stc/decode_test/lat.1.gz",
        "exp/stc/decode_test/hyp.ctm",
    ],
)
def test_each_kind_has_a_picture(show, quick_work, key, file):
    (picture,) = show(quick_work / file, key, "--plot")
    assert key in picture and (imread(picture)[80:-80, 80:-80, :3].mean(axis=2) < 0.7).mean() > 0.005


def test_what_cannot_be_shown_gets_one_message(show, quick_work, key, tmp_path):
    scp = quick_work / "data/test/feats.scp"
    assert f"Did you mean {key}?" in show(scp, f"{key}x")
    assert "Name one of its keys" in show(scp, "--plot")
    assert "Put it after KEY" in show(scp, "--plot", key)
    assert "never loaded" in show(write(tmp_path / "a.ark", b"a PKL" + pickle.dumps([1])))
    assert "is no ark" in show(write(tmp_path / "b.gz", gzip.compress(bytes(99))))
    assert "Give it with --audio" in show(write(tmp_path / "c.ctm", "a 1 0 1 S\n"), "a", "--plot")
