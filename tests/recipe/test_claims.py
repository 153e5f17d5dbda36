"""Stages 18 to 22 and --seed, on the synthetic corpus."""

import shutil

import kaldiio
import numpy as np
import pytest

from phonerec.detectors.bank import DetectorBank
from phonerec.io.data_dir import DataDir
from phonerec.report.outcomes import outcome
from phonerec.report.papers import PAPERS
from phonerec.report.run import Run
from phonerec.runtime.options import read_conf
from phonerec.workdir.alignments import Alignments
from phonerec.workdir.features import Features, InputOptions
from phonerec.workdir.subsets import speaker_folds
from tests.helpers import quick_conf, results, run, write


def decisions(folder, name):
    return kaldiio.load_scp(str(folder / f"scores_{name}/detected.scp"))


def changes(matrix):
    return set(np.flatnonzero(np.diff(matrix, axis=0).any(axis=1)) + 1)


def test_the_stages_measure_every_claim_in_the_papers_way(quick_work, tmp_path):
    """One test, since pytest's workers would each make the run."""
    work = shutil.copytree(quick_work, tmp_path / "work")
    conf = quick_conf(tmp_path / "conf")
    write(conf / "tandem_words.conf", "--two-passes=true\n--decode-tune=false")
    run("run.sh", "--corpus=synthetic", "--conf-dir", conf, "--work-dir", work, "--stage=18", "--nj=1")
    finished, exp = Run(work), work / "exp"
    trials = [trial for paper in PAPERS for claim in paper.claims for trial in claim.trials]
    # The quick run has no 0-gram lattices of triphones.
    unmeasured = [one.baseline for one in trials if one.stage >= 18 and not outcome(finished, one)]
    assert unmeasured == ["tri_0gram"]

    # The detectors change their minds only between the phones that they were given.
    alignments = Alignments(exp / "stc/ali_test")
    timed = [line.split() for line in (exp / "stc/decode_test/hyp.ctm").open()]
    differs = False
    for key, matrix in decisions(exp / "detectors_segments", "test").items():
        spans = np.float64([row[2:4] for row in timed if row[0] == key]).cumsum(axis=1)
        assert changes(matrix) <= set(np.rint(100 * spans.ravel()))
        aligned = set(alignments.segments(key).start)
        assert changes(decisions(exp / "detectors_oracle_segments", "test")[key]) <= aligned
        differs |= not changes(matrix) <= aligned
    assert differs

    train = DataDir(work / "data/train")
    features, folds = Features(train, InputOptions.load(exp / "detectors")), speaker_folds(train, 2)
    banks = [DetectorBank.load(exp / f"detectors_held_out/fold_{fold}/final.npz") for fold in (1, 2)]
    held_out = kaldiio.load_scp(str(exp / "detectors_held_out/scores_train/llr.scp"))
    fits = np.zeros(2)
    for key in train.ids:
        assert held_out[key] == pytest.approx(banks[folds[key]].score(features(key)).llr, abs=1e-3)
        fits += [
            banks[fold].gmms.score(features(key)).max(axis=1).sum() for fold in (folds[key], 1 - folds[key])
        ]
    assert fits[0] < fits[1]  # the other bank has learnt from the utterance

    sizes = [len(kaldiio.load_scp(str(exp / f"stc_plrm_curve_{part}/segments.scp"))) for part in (8, 4, 2, 1)]
    assert sizes == pytest.approx([15, 30, 60, 120], abs=1)
    figures = results(work)
    assert figures["words_mono_paper", "test", "arcs"] > figures["landmark_oracle_paper_all", "test", "arcs"]

    # Tandem's triphones choose among the monophones' word strings, and are compared with each other.
    second, first = "words_tandem_paper_mlp", "words_tandem_paper_mlp_mono"
    assert figures[second, "test", "WER"] >= figures[f"{first}_oracle", "test", "WER"]
    assert finished.row(second, "WER")["baseline"] == "words_tandem_paper"


def test_a_seed_reaches_all_training_but_not_the_test_material(quick, quick_work, tmp_path):
    run("run.sh", *quick, "--work-dir", tmp_path, "--seed=7", "--stop-stage=3")
    assert Run(tmp_path).seed == "7" and Run(quick_work).seed == "0"
    assert (tmp_path / "exp/mono/final.mdl").read_bytes() != (quick_work / "exp/mono/final.mdl").read_bytes()

    inputs = [quick_work / name for name in ("data/dev", "data/test", "data/lang", "exp/stc", "data/music")]
    run("steps/assemble_recordings.py", "--run-seed=7", *inputs, tmp_path / "long")
    settings = read_conf(tmp_path / "long/conf/assemble_recordings.conf")
    assert [setting.text for setting in settings if setting.name == "seed"] == ["0"]
