"""Kaldi's own programs on what the recipe writes. They must be on the PATH."""

import gzip
import re
import subprocess

import numpy as np
import pytest

from phonerec.io.ark import Scp, read_ark, writing_ark
from phonerec.io.data_dir import DataDir
from phonerec.io.tables import read_symbols, read_table
from phonerec.search.lattice_files import load_lattices
from phonerec.workdir.acoustic import AcousticModel, read_gmms
from phonerec.workdir.decode_dir import read_weights
from tests.helpers import kaldi_recipe, outside_tool, run


def tool(name, *arguments, stdin=None):
    """Run a program of Kaldi. Returns its standard output."""
    done = subprocess.run([outside_tool(name), *map(str, arguments)], input=stdin, capture_output=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.decode()


def named(text, symbols):
    """Each utterance's symbols as text, from Kaldi's lines of `utterance id id ...`."""
    rows = [line.split() for line in text.splitlines()]
    return {key: " ".join(symbols[int(i)] for i in ids) for key, *ids in rows}


def test_gmm_info_and_tree_info(work):
    info = tool("gmm-info", work / "exp/mono/final.mdl")
    transitions, gmms = read_gmms(work / "exp/mono")
    phones, gaussians = len(transitions.num_states) - 1, gmms.first[-1]
    # Phones, pdfs, transition-ids, transition-states, the features' dimension, and Gaussians.
    numbers = list(map(int, re.findall(r"\d+", info)))
    assert numbers == [phones, 3 * phones, 6 * phones, 3 * phones, 39, gaussians]
    assert f"num-pdfs {3 * phones}\n" in tool("tree-info", work / "exp/mono/tree")


def test_convert_ali_finds_our_tied_states_in_our_tree(work, tmp_path):
    """To monophones and back, so that Kaldi looks up every context itself."""
    mono, tri = work / "exp/mono", work / "exp/tri"
    index, there, back = tri / "ali.scp", tmp_path / "mono.ark", tmp_path / "tri.ark"
    for old, new, source, target in (tri, mono, f"scp:{index}", there), (mono, tri, f"ark:{there}", back):
        models = old / "final.mdl", new / "final.mdl", new / "tree"
        tool("convert-ali", *models, source, f"ark:{target}")
    theirs = dict(read_ark(back))
    assert len(theirs) == 120 and all(np.array_equal(ids, theirs[key]) for key, ids in Scp(index).items())


def test_the_adapted_features_are_kaldis(work, tmp_path):
    data, exp = work / "data/dev", work / "exp/tri_sat"
    speakers = f"--utt2spk=ark:{data}/utt2spk"
    source = f"scp:{data}/feats.scp"
    for number, (name, *flags) in enumerate(
        [
            ("apply-cmvn", "--norm-vars=true", speakers, f"scp:{data}/cmvn.scp"),
            ("splice-feats", "--left-context=5", "--right-context=5"),
            ("transform-feats", exp / "final.mat"),
            ("transform-feats", speakers, f"scp:{exp}/trans_dev/trans.scp"),
        ]
    ):
        target = f"ark:{tmp_path}/{number}.ark"
        tool(name, *flags, source, target)
        source = target
    ours, theirs = AcousticModel(exp, DataDir(data)).features, dict(read_ark(tmp_path / "3.ark"))
    assert len(theirs) == 36
    for key, frames in theirs.items():
        np.testing.assert_allclose(ours(key), frames, atol=1e-3)


@pytest.mark.parametrize("system", ["mono", "tri", "tri_sat"])
def test_gmm_compute_likes(work, tmp_path, system):
    data = DataDir(work / "data/dev")
    model = AcousticModel(work / "exp" / system, data)
    key = data.ids[0]
    with writing_ark(tmp_path / "feats.ark") as ark:
        ark.write(key, model.features(key))
    archives = f"ark:{tmp_path}/feats.ark", f"ark:{tmp_path}/ll.ark"
    tool("gmm-compute-likes", work / "exp" / system / "final.mdl", *archives)
    theirs = dict(read_ark(tmp_path / "ll.ark"))[key]
    # These log-likelihoods cross zero, where float32 sums of large terms leave an absolute error.
    np.testing.assert_allclose(model.scores(key, 0), theirs, rtol=1e-5, atol=2e-4)


@pytest.mark.parametrize("system", ["mono", "stc", "tri", "tri_sat"])
def test_ali_to_phones(work, system):
    model, table, index = (work / "exp" / system / name for name in ("final.mdl", "phones.txt", "ali.scp"))
    theirs = named(tool("ali-to-phones", model, f"scp:{index}", "ark,t:-"), read_symbols(table))
    ours = run("utils/convert_alignments.py", "--to=phones", model, table, index).stdout
    assert len(theirs) == 120 and theirs == dict(line.split(None, 1) for line in ours.splitlines())


@pytest.mark.parametrize("system", ["mono", "stc", "stc_kb", "tri", "words_mono", "words_tri"])
def test_lattice_best_path(work, tmp_path, system):
    folder = work / "exp" / system / "decode_test"
    weights = read_weights(folder)._replace(insertion_penalty=0)  # Kaldi would charge silence too
    arguments = f"--acoustic-scale={1 / weights.lm_weight}", "ark:-", "ark,t:-", f"ark:{tmp_path}/ali.ark"
    printed = tool("lattice-best-path", *arguments, stdin=gzip.decompress((folder / "lat.1.gz").read_bytes()))
    symbols, alignments = read_symbols(folder / "words.txt"), dict(read_ark(tmp_path / "ali.ark"))
    theirs = named(printed, symbols)
    assert len(theirs) > 10
    for key, lattice in load_lattices(folder / "lat.1.gz"):
        path = lattice.best_path(lattice.scores(weights, ()))
        assert theirs[key].split() == [symbols[label] for label in lattice.label[path] if label]
        assert np.array_equal(alignments[key], lattice.alignment(path))


@pytest.mark.parametrize("name", ["train", "dev", "test"])
def test_feat_to_len(work, name):
    lengths = tool("feat-to-len", f"scp:{work}/data/{name}/feats.scp", "ark,t:-")
    assert dict(map(str.split, lengths.splitlines())) == read_table(work / "data" / name / "utt2num_frames")


@pytest.mark.parametrize("name", ["train", "dev", "test"])
def test_validate_data_dir(work, tmp_path, monkeypatch, name):
    monkeypatch.chdir(kaldi_recipe())
    (tmp_path / name).symlink_to(work / "data" / name)  # the script cannot take spaces
    assert "Successfully validated" in tool("utils/validate_data_dir.sh", tmp_path / name)
