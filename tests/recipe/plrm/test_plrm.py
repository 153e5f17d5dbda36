"""Stage 7, on the synthetic corpus."""

import re
import shutil

import kaldiio
import numpy as np
import pytest

from phonerec.detectors.bank import DetectorBank
from phonerec.detectors.plrm import GARBAGE, Plrm
from phonerec.io.tables import read_table, read_tsv
from phonerec.workdir.alignments import Alignments
from tests.helpers import figures_of, kill_once_there, results, run, same_bytes, start, step, under


def training(quick, work, folder, *flags):
    paths = under(work, "data/train data/dev data/lang exp/mono exp/plrm_detectors")
    return "steps/train_plrm.py", quick[1], *flags, *paths, folder / "disjoint", folder / "joint"


@pytest.mark.parametrize("baseline", ["mono", "stc"])
@pytest.mark.parametrize("kind", ["plrm", "plrm_disjoint"])
def test_the_papers_tables(work, baseline, kind):
    figures, system = results(work), f"{baseline}_{kind}"
    rows = [row for row in read_tsv(work / "exp" / system / "table.tsv") if row["set"] == "test"]
    assert len({(row["N"], row["delta"], row["interpolation"]) for row in rows}) == len(rows) == 8
    for row in rows:
        rate, before, oracle = (float(row[name]) for name in ("PER", "baseline_PER", "oracle_PER"))
        assert before == figures[baseline, "test", "PER"]
        assert figures[f"{baseline}_oracle", "test", "PER"] <= oracle <= rate < 15
        gain = 100 * (before - rate) / (before - oracle) if oracle < before else 0
        assert float(row["relative_improvement"]) == pytest.approx(gain, rel=0.1, abs=1)
    rates = {(float(row["N"]), float(row["delta"]), row["interpolation"]): float(row["PER"]) for row in rows}
    tuned, alone = f"{system}_nbest", f"{system}_nbest_alone"
    chosen = figures[tuned, "dev", "N"], figures[tuned, "dev", "delta"], "tuned"
    assert rates[chosen] == figures[tuned, "test", "PER"]
    assert rates[20, figures[alone, "dev", "delta"], "none"] == figures[alone, "test", "PER"]
    assert figures[system, "test", "PER"] < 10


def test_joint_training_lowers_the_criterion_and_moves_only_the_target_means(work):
    log = (work / "exp/mono_plrm/log/train_plrm.log").read_text()
    criteria = [float(value) for value in re.findall(r"delta 0\.1.*criterion (\S+)", log)]
    assert len(criteria) == 3 and criteria == sorted(set(criteria), reverse=True)
    start = DetectorBank.load(work / "exp/plrm_detectors/final.npz").gmms
    disjoint, joint = (Plrm.load(work / f"exp/mono_{kind}/final.npz") for kind in ("plrm_disjoint", "plrm"))
    assert np.diff(start.first).max() == 16 and np.array_equal(disjoint.bank.gmms.natural, start.natural)
    weights, means, variances = map(np.subtract, joint.bank.gmms.moments(), start.moments())
    is_target = np.repeat(np.arange(start.num_pdfs) // 3 % 2 == 0, np.diff(start.first))
    assert np.array_equal(np.abs(means).max(axis=1) > 1e-4, is_target)
    assert np.abs(weights).max() < 1e-6 and np.abs(variances).max() < 1e-6


def test_the_segments_are_the_alignments_and_distinct_garbage(work):
    alignments, garbage = Alignments(work / "exp/mono"), 0
    for key, rows in kaldiio.load_scp(str(work / "exp/mono_plrm/segments.scp")).items():
        assert np.array_equal(rows[rows[:, 0] != GARBAGE].T, alignments.segments(key))
        assert len(np.unique(rows[:, 1:], axis=0)) == len(rows)
        garbage += (rows[:, 0] == GARBAGE).sum()
    assert garbage > 20


def test_without_the_least_gain_the_first_pass_stays(quick, quick_work, tmp_path):
    exp, mono = shutil.copytree(quick_work / "exp/mono_plrm", tmp_path / "exp"), quick_work / "exp/mono"
    sets = under(quick_work / "data", "dev test lang")
    step("rescore_plrm", quick[1], "--least-gain=1", *sets, mono, exp)
    assert figures_of(exp / "decode_test")["w_kb"] == 0


def test_a_rising_criterion_gets_a_warning(quick, quick_work, tmp_path):
    stderr = run(*training(quick, quick_work, tmp_path, "--first-step=30", "--largest-step=30")).stderr
    assert "the criterion rose" in stderr


def test_unseen_phones_no_garbage_and_lists_of_one_give_the_first_pass(quick, quick_work, tmp_path):
    train, dev, test, lang = under(quick_work / "data", "train dev test lang")
    run("utils/subset_data_dir.py", "--count=2", train, tmp_path / "two")
    arguments = training(quick, quick_work, tmp_path, "--garbage-epsilon=999", "--train-anti=true")
    assert "and 0 of garbage" in run(*(tmp_path / "two" if a == train else a for a in arguments)).stderr
    model = Plrm.load(tmp_path / "joint/final.npz")
    assert len(model.classes) < 25 and np.isfinite(model.weights).all()

    mono, flags = quick_work / "exp/mono", ("--sizes=1", "--whole-lattices=false")
    step("rescore_plrm", *flags, dev, test, lang, mono, tmp_path / "joint")
    assert read_table(tmp_path / "joint/decode_test/hyp.txt") == read_table(mono / "decode_test/hyp.txt")
    assert all(0 <= float(line.split()[5]) <= 1 for line in (tmp_path / "joint/decode_test/hyp.ctm").open())


def test_killed_training_resumes_to_the_same_model(quick, quick_work, tmp_path):
    arguments = training(quick, quick_work, tmp_path)
    process = start(*arguments)
    kill_once_there(process, tmp_path / "joint/scratch/checkpoint.0.1.npz")
    assert "resuming after round 1" in run(*arguments).stderr
    assert same_bytes(tmp_path / "joint", quick_work / "exp/mono_plrm", "final.npz")


def test_the_detectors_are_not_overwritten(quick, quick_work, tmp_path):
    detectors = shutil.copytree(quick_work / "exp/plrm_detectors", tmp_path / "joint")
    *first, _, disjoint, joint = training(quick, quick_work, tmp_path)
    assert "their own folder" in run(*first, detectors, disjoint, joint, status=1).stderr
    assert DetectorBank.load(detectors / "final.npz").names
