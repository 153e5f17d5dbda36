"""Stage 8 on the synthetic corpus."""

from itertools import product

import numpy as np
import pytest
from matplotlib.image import imread

from phonerec.detectors.filterbank_detector import FilterbankDetector
from phonerec.io.audio import write_wav
from phonerec.io.data_dir import DataDir
from phonerec.io.tables import read_tsv
from phonerec.lang.attributes import read_attributes
from phonerec.lang.classes import PhoneClass
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.mce.detector_files import file_stems
from phonerec.recipe.mce.references import aligned_reference
from phonerec.recipe.mce.spectra import Spectra
from tests.helpers import ROOT, all_results_printed, results, run, step, under

SYSTEMS = "det_ml", "det_mce_means", "det_mce_filterbank"


def by_name(path):
    return {row["name"]: row for row in read_tsv(path)}


def test_the_tables_agree_and_dev_keeps_its_best_iteration(work):
    printed = all_results_printed(work)
    figures, history = results(work), read_tsv(work / "exp/det_mce_filterbank/history.tsv")
    assert sorted({row["kind"] for row in history}) == ["features", "phones"]
    for kind, name in {(row["kind"], row["name"]) for row in history}:
        for system in SYSTEMS:
            row = by_name(work / "exp" / system / "decode_test/detectors.tsv")[name]
            accuracy = 100 * (int(row["hits"]) - int(row["insertions"])) / int(row["count"])
            assert figures[system, "test", f"accuracy_{kind}"] == pytest.approx(accuracy, abs=0.006)
            assert accuracy > 70 and f"\n{system} " in printed
            events = (work / "exp" / system / "decode_test/events.ctm").read_text().split()[4::5]
            assert events.count(name) == int(row["hits"]) + int(row["false_alarms"])
        iterations = [row for row in history if row["name"] == name]
        assert float(iterations[0]["accuracy"]) == figures["det_ml", "dev", f"accuracy_{kind}"]
        for measure, variant in ("accuracy", ""), ("F", "_by_f"):
            best = max(float(row[measure]) for row in iterations)
            assert figures[f"det_mce_filterbank{variant}", "dev", f"{measure}_{kind}"] == best
        assert imread(work / f"exp/det_mce_filterbank/{kind}/{name}.png").std() > 0


def test_every_system_is_scored_on_the_same_occurrences(quick_work):
    """The hypotheses differ, and so would the pronunciations of ONE and ZERO that are nearest to them."""
    lang, data = Lang(quick_work / "data/lang"), DataDir(quick_work / "data/dev")
    baseline = FilterbankDetector.load(quick_work / "exp/det_ml/final.npz")
    spectra = Spectra(quick_work / "exp/det_ml", data, baseline.filterbank.rate)
    key = next(key for key in data.ids if "ONE" in data.text[key].split())
    reference = aligned_reference(baseline, lang, data, key, spectra(key))
    readings = [sum(choice, ()) for choice in product(*lang.spoken(data, key))]
    chosen = {tuple(filter(None, reference.align(np.int32(reading))[:, 0])) for reading in readings}
    assert len(readings) > 1 and len(chosen) == 1 and chosen <= set(readings)


def test_a_saved_detector_finds_the_same_events_in_audio_files(work, tmp_path):
    key, span = next(iter(DataDir(work / "data/test").spans.items()))
    write_wav(tmp_path / "empty.wav", np.zeros(10), 8000)
    arguments = "--detectors=VOCALIC", work / "exp/det_ml/final.npz", span.audio, tmp_path / "empty.wav"
    detected = [line.split() for line in run("utils/detect_events.py", *arguments).stdout.splitlines()]
    scored = [line.split() for line in (work / "exp/det_ml/decode_test/events.ctm").read_text().splitlines()]
    scored = [row for row in scored if (row[0], row[4]) == (key, "vocalic")]
    assert len(detected) == len(scored) > 1 and {row[4] for row in detected} == {"vocalic"}
    ours, theirs = (np.float64([row[2:4] for row in rows]) for rows in (detected, scored))
    assert ours == pytest.approx(theirs, abs=0.05)


def train(work, folder, *flags, status=0):
    inputs = under(work, "data/train data/dev data/lang exp/det_ml")
    return step("train_mce", *flags, *inputs, folder, status=status)


def test_an_unknown_name_lists_the_known_ones(quick_work, tmp_path):
    stderr = train(quick_work, tmp_path, "--detectors=nasl", status=1)
    assert "Did you mean nasal?" in stderr and "phones: AA" in stderr and "features: vocalic" in stderr


def test_a_rare_class_keeps_its_baseline_and_the_others_learn(quick_work, tmp_path):
    flags = "--detectors=m,voiced", "--least-occurrences=400", "--criterion=F", "--revisit-every=1"
    stderr = train(quick_work, tmp_path, *flags, "--iterations=3", "--mean-step=0.03", "--filter-step=0")
    assert "the baseline is kept for: M (" in stderr
    kept = FilterbankDetector.load(tmp_path / "phones/M.npz")
    baseline = FilterbankDetector.load(quick_work / "exp/det_ml/final.npz")
    assert np.array_equal(kept.gmms.natural, baseline.gmms.natural)
    objectives = [float(row["J"]) for row in read_tsv(tmp_path / "history.tsv") if row["J"]]
    assert objectives == sorted(set(objectives)) and len(objectives) == 3
    assert (tmp_path / "by_accuracy/features/voiced.npz").exists()


def test_odd_phone_names_make_safe_and_distinct_files():
    stems = file_stems([PhoneClass("phones", name, None) for name in ("s", "S", "../a", "r\\", "ʃ")])
    assert stems == ["phones/s%0", "phones/S%1", "phones/%2E.%2Fa", "phones/r%5C", "phones/ʃ"]


@pytest.mark.parametrize("name", ["arpabet", "russian"])
def test_the_feature_tables_cover_their_phone_sets(name):
    features = read_attributes(ROOT / f"conf/spe/{name}.txt")
    attributes = read_attributes(ROOT / f"conf/attributes/{name}.txt").of_phone
    assert len(features.names) == 20 and features.of_phone.keys() == attributes.keys()
    for feature, attribute in ("nasal", "nasal"), ("syllabic", "vowel"):
        assert all((feature in features.of_phone[p]) == (attribute in attributes[p]) for p in attributes)
