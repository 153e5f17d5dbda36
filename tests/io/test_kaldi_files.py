"""Reading and writing Kaldi's formats, against files that Kaldi wrote."""

import gzip

import kaldiio
import numpy as np
import pytest

from phonerec.base.errors import InputError
from phonerec.io.ark import read_ark, writing_ark
from phonerec.io.kaldi_lattice import read_lattices, writing_lattices
from phonerec.io.kaldi_model import read_model, write_model
from phonerec.io.kaldi_tree import read_tree, write_tree
from phonerec.io.tables import read_symbols, read_table
from phonerec.models.gmm import Gmms
from phonerec.models.transitions import Transitions
from phonerec.models.tree import monophone_tree
from phonerec.search.lattice import Weights
from phonerec.search.lattice_files import load_lattices
from tests.helpers import find_pdf, run, write

systems = pytest.mark.parametrize("system", ["mono", "tri"])


def rows(text):
    return [line.split() for line in text.splitlines()]


@systems
def test_models_and_trees_come_back_byte_for_byte(kaldi, tmp_path, system):
    write_model(tmp_path / "final.mdl", *read_model(kaldi / system / "final.mdl"))
    write_tree(tmp_path / "tree", read_tree(kaldi / system / "tree"))
    for name in ("final.mdl", "tree"):
        assert (tmp_path / name).read_bytes() == (kaldi / system / name).read_bytes()


@pytest.mark.parametrize("name", ["mono/ali.ark", "features/mfcc.ark", "features/cmvn.ark"])
def test_archives_come_back_byte_for_byte(kaldi, tmp_path, name):
    with writing_ark(tmp_path / "copy.ark") as ark:
        for key, array in read_ark(kaldi / name):
            ark.write(key, array)
    assert (tmp_path / "copy.ark").read_bytes() == (kaldi / name).read_bytes()


def test_lattices_come_back_byte_for_byte(kaldi, tmp_path):
    with writing_lattices(tmp_path / "lat.1.gz") as write:
        for key, lattice in read_lattices(kaldi / "lattices/lat.ark"):
            write(key, lattice)
    assert gzip.decompress((tmp_path / "lat.1.gz").read_bytes()) == (kaldi / "lattices/lat.ark").read_bytes()


def test_we_compress_as_kaldi_does(kaldi, tmp_path):
    with writing_ark(tmp_path / "ours.ark", compress=True) as ark:
        for key, matrix in read_ark(kaldi / "features/mfcc.ark"):
            ark.write(key, matrix)
    ours = np.fromfile(tmp_path / "ours.ark", np.uint8)
    theirs = np.fromfile(kaldi / "features/mfcc_compressed.ark", np.uint8)
    assert len(ours) == len(theirs) and np.mean(ours == theirs) > 0.999


def test_compressed_matrices(kaldi):
    plain = dict(read_ark(kaldi / "features/mfcc.ark"))
    compressed = dict(read_ark(kaldi / "features/mfcc_compressed.ark"))
    assert list(compressed) == list(plain)
    for key in plain:
        assert (np.abs(compressed[key] - plain[key]) < 0.01 * np.ptp(plain[key], axis=0)).all()


def test_log_likelihoods(kaldi):
    gmms = Gmms(read_model(kaldi / "mono/final.mdl")[1])
    expected = dict(read_ark(kaldi / "mono/loglikes.ark"))
    for key, frames in read_ark(kaldi / "features/mfcc_cmn_deltas.ark"):
        np.testing.assert_allclose(gmms.score(frames), expected[key], rtol=1e-5)


def test_our_monophone_tree_is_kaldis(kaldi):
    transitions = Transitions(read_model(kaldi / "mono/final.mdl")[0])
    assert monophone_tree(transitions.hmms) == read_tree(kaldi / "mono/tree")


@systems
@pytest.mark.parametrize(("form", "name"), [("ctm", "ali.ctm"), ("pdfs", "ali_pdfs.txt")])
def test_alignments_as_text(kaldi, system, form, name):
    files = kaldi / system / "final.mdl", kaldi / "phones.txt", kaldi / system / "ali.ark"
    printed = run("utils/convert_alignments.py", "--to", form, *files).stdout
    assert rows(printed) == rows((kaldi / system / name).read_text())


@systems
def test_the_tree_gives_the_pdfs_of_the_alignment(kaldi, system):
    transitions = Transitions(read_model(kaldi / system / "final.mdl")[0])
    tree = read_tree(kaldi / system / "tree")
    for _, ids in read_ark(kaldi / system / "ali.ark"):
        phones, starts, ends = transitions.segments(ids)
        padded = [0] * tree.centre + phones.tolist() + [0] * tree.centre
        for index, frames in enumerate(map(slice, starts, ends)):
            context = padded[index : index + tree.context_width]
            pdfs = [find_pdf(tree, context, state) for state in transitions.state[ids[frames]]]
            assert pdfs == transitions.pdf[ids[frames]].tolist()


def test_lattices_as_text(kaldi, tmp_path):
    run("utils/convert_lattices.py", kaldi / "lattices/lat.ark", tmp_path / "lat.txt")
    assert (tmp_path / "lat.txt").read_text() == (kaldi / "lattices/lat.txt").read_text()


def test_lattices_as_arc_tables_and_slf(kaldi, tmp_path):
    run("utils/convert_lattices.py", "--to=arcs", kaldi / "lattices/lat.ark", tmp_path / "arcs.ark")
    run("utils/convert_lattices.py", "--to=slf", kaldi / "lattices/lat.ark", tmp_path / "slf")
    tables = kaldiio.load_scp(str(tmp_path / "arcs.scp"))
    for key, frames in read_ark(kaldi / "features/mfcc.ark"):
        assert tables[key][:, 4].max() == len(frames)
        assert f"L={len(tables[key])}\n" in (tmp_path / "slf" / f"{key}.slf").read_text()


def test_best_path(kaldi):
    best_paths = {}
    for key, lattice in load_lattices(kaldi / "lattices/lat.ark"):
        path = lattice.best_path(lattice.scores(Weights(10, 0), ()))
        best_paths[key] = " ".join(str(label) for label in lattice.label[path] if label)
    assert best_paths == read_table(kaldi / "lattices/best_path.txt")


def test_five_best(kaldi):
    symbols = read_symbols(kaldi / "lattices/words.txt")
    expected = rows((kaldi / "lattices/nbest5.txt").read_text())
    printed = run("utils/nbest.py", "--n=5", "--lm-weight=10", kaldi / "lattices/lat.ark").stdout
    assert rows(printed) == [[key, *(symbols[int(label)] for label in labels)] for key, *labels in expected]


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("mono/final.mdl", read_model),
        ("tri/tree", read_tree),
        ("lattices/lat.ark", lambda p: list(load_lattices(p))),
    ],
)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(kaldi, tmp_path, name, read):
    content = (kaldi / name).read_bytes()
    rng = np.random.default_rng(0)
    path = tmp_path / "damaged"
    for size in (1, 30, 200, len(content) - 1):
        with pytest.raises(InputError, match="damaged: "):
            read(write(path, content[:size]))
    for position in rng.integers(min(len(content), 4000), size=150):
        try:
            read(write(path, content[:position] + rng.bytes(2) + content[position + 2 :]))
        except InputError as error:
            assert str(path) in str(error)
