"""Stage 6, on the synthetic corpus."""

import shutil
from itertools import product

import kaldiio
import numpy as np
import pytest

from phonerec.io.data_dir import DataDir
from phonerec.io.kaldi_tree import read_tree
from phonerec.io.tables import read_table, read_tsv, write_table
from phonerec.workdir.acoustic import AcousticModel, read_gmms
from tests.helpers import ROOT, find_pdf, kill_once_there, results, run, same_bytes, start, step


def test_triphones_recognise_and_knowledge_rescores_all_three_kinds_of_lattice(work):
    figures = results(work)
    for system in ("tri", "tri_sat"):
        assert figures[f"{system}_oracle", "test", "PER"] <= figures[system, "test", "PER"] < 10
    baselines = {row["system"]: row["baseline"] for row in read_tsv(work / "results.tsv") if row["baseline"]}
    for system, baseline in ("mono_kb", "mono"), ("tri_kb", "tri"), ("stc_mono", "stc"):
        assert baselines[system] == baseline
        assert figures[f"{baseline}_oracle", "test", "PER"] <= figures[system, "test", "PER"] < 10


def test_the_table_of_lattice_quality(work):
    rows = [row for row in read_tsv(work / "exp/lattice_quality/table.tsv") if row["set"] == "test"]
    assert [row["lattices"] for row in rows] == ["mono_0gram", "tri_0gram", "stc_0gram"]
    for row in rows:
        assert float(row["oracle_PER"]) <= float(row["rescored_PER"]) < 15 and float(row["density"]) > 1
    # A model that rescores its own arcs finds the scores that they had.
    rescored, original = work / "exp/lattice_quality/mono_by_mono", work / "exp/mono"
    assert read_table(rescored / "decode_test/hyp.txt") == read_table(original / "decode_test_0gram/hyp.txt")


def test_every_context_has_a_trained_state_and_some_differ(work):
    tree = read_tree(work / "exp/tri/tree")
    transitions, gmms = read_gmms(work / "exp/tri")
    phones = range(1, len(transitions.num_states))
    contexts = product((0, *phones), phones, (0, *phones))
    pdfs = {find_pdf(tree, context, state) for context in contexts for state in range(3)}
    assert pdfs == set(range(gmms.num_pdfs)) and len(pdfs) > 3 * len(phones)


def test_a_transform_makes_its_speakers_frames_likelier(work):
    data, exp = DataDir(work / "data/test"), work / "exp/tri_sat"
    model = AcousticModel(exp, data)
    _, gmms = read_gmms(exp)
    transforms = kaldiio.load_scp(str(exp / "trans_test/trans.scp"))
    assert set(transforms) == set(data.speakers.values())
    for key in data.ids[::6]:
        jacobian = np.linalg.slogdet(transforms[data.speakers[key]][:, :-1])[1]
        plain = gmms.score(model.features.unadapted(key)).max(axis=1)
        adapted = gmms.score(model.features(key)).max(axis=1)
        assert adapted.mean() + jacobian > plain.mean()


def test_an_unadapted_set_is_told_what_to_run(work, tmp_path):
    data = shutil.copytree(work / "data/dev", tmp_path / "new")
    stderr = step("align", data, work / "data/lang", work / "exp/tri_sat", tmp_path, status=1)
    assert "Run steps/adapt.py" in stderr


def test_with_one_speaker_fmllr_is_skipped(quick, quick_work, tmp_path):
    data, exp = shutil.copytree(quick_work / "data/train", tmp_path / "train"), tmp_path / "sat"
    write_table(data / "utt2spk", dict.fromkeys(read_table(data / "utt2spk"), "synthetic00"))
    lang = quick_work / "data/lang"
    stderr = step("train_sat", quick[1], data, lang, quick_work / "exp/tri", exp)
    assert "one speaker, so fMLLR is skipped" in stderr
    assert "skipped" in step("adapt", data, lang, exp)
    assert (exp / "final.mat").exists() and not [*exp.glob("trans_*"), *exp.glob("final.alimdl")]


@pytest.mark.parametrize(("kind", "before", "system"), [("tri", "mono", "tri"), ("sat", "tri", "tri_sat")])
def test_killed_training_resumes_to_the_same_model(quick, quick_work, tmp_path, kind, before, system):
    inputs = (quick_work / name for name in ("data/train", "data/lang", f"exp/{before}"))
    confs = "--conf-dir", ROOT / "egs/synthetic/conf", quick[1]
    arguments = f"steps/train_{kind}.py", *confs, *inputs, tmp_path
    process = start(*arguments)
    kill_once_there(process, tmp_path / "scratch/round.2/final.mdl")
    assert "resuming after round" in run(*arguments).stderr
    assert same_bytes(tmp_path, quick_work / "exp" / system, "tree", "final.mdl")
