"""Each method where it must win. The synthetic corpus is too easy for that, so the baselines are crippled."""

import shutil
from types import SimpleNamespace

import pytest

from phonerec.detectors.plrm import Plrm
from phonerec.io.data_dir import DataDir
from phonerec.io.kaldi_model import write_model
from phonerec.io.tables import read_tsv
from phonerec.lang.lang_dir import Lang
from phonerec.models.gmm import Gmms
from phonerec.workdir.acoustic import read_gmms
from phonerec.workdir.alignments import Alignments
from phonerec.workdir.features import Features, InputOptions
from tests.helpers import figures_of, run, step, under, write

SMALL_MONO = "--iterations=3", "--baum-welch-iterations=0", "--total-gaussians=90"


def figure(exp, metric="PER", folder="decode_test"):
    return figures_of(exp / folder)[metric]


def ratio(system, baseline, metric="PER", folder="decode_test"):
    return figure(system, metric, folder) / figure(baseline, metric, folder)


@pytest.fixture(scope="module")
def weak(work, tmp_path_factory):
    """Eight training utterances, and monophones from them, which get about half of the phones wrong."""
    folder, data = tmp_path_factory.mktemp("weak"), work / "data"
    paths = SimpleNamespace(few=folder / "few", mono=folder / "mono", sets=[data / "dev", data / "test"])
    paths.train, paths.lang = data / "train", data / "lang"
    run("utils/subset_data_dir.py", "--count=8", paths.train, paths.few)
    step("train_mono", *SMALL_MONO, paths.few, paths.lang, paths.mono)
    step("decode", "--ngram-orders=2", *paths.sets, paths.lang, paths.mono)
    return paths


@pytest.mark.parametrize("merger", ["stc_kb_paper", "stc_kb"])
def test_a_merger_mends_a_poor_first_pass(work, weak, tmp_path, merger):
    sources = weak.mono, work / "exp" / merger
    step("rescore_with", "--knowledge-weights=0,4,16", *weak.sets, weak.lang, *sources, tmp_path)
    assert ratio(tmp_path, weak.mono) < 0.85


def test_the_plrm_mends_a_poor_first_pass(work, weak, tmp_path):
    plrm = shutil.copytree(work / "exp/mono_plrm", tmp_path / "plrm")
    step("rescore_plrm", "--sizes=20", *weak.sets, weak.lang, weak.mono, plrm)
    assert ratio(plrm, weak.mono) < 0.85
    assert figure(plrm, folder="decode_test_nbest_alone") < figure(weak.mono) - 2


def test_joint_training_gets_more_out_of_three_detectors(work, weak, tmp_path):
    detectors, disjoint, joint = under(tmp_path, "detectors disjoint joint")
    mono, flags = work / "exp/mono", ("--deltas=0.1", "--rounds=1", "--rprop-steps=10", "--newton-steps=6")
    lang = shutil.copytree(weak.lang, tmp_path / "lang")
    kinds = "vowel", "silence", "consonant"
    lines = [
        f"{phone} {next(k for k in kinds if k in (*names, 'consonant'))}"
        for phone, names in Lang(lang).attributes.of_phone.items()
    ]
    write(lang / "attributes.txt", "\n".join([f"attributes: {' '.join(kinds)}", *lines]))
    step("train_detectors", "--gaussians=1", "--iterations=1", weak.train, lang, mono, detectors)
    step("train_plrm", *flags, weak.train, weak.sets[0], weak.lang, mono, detectors, disjoint, joint)
    features = Features(DataDir(weak.sets[1]), InputOptions.load(detectors))
    alignments = Alignments(mono / "ali_test")

    def surprisal(exp):
        """Of the phones in test's aligned segments."""
        model = Plrm.load(exp / "final.npz")
        return -sum(model.log_posteriors(features(k), alignments.segments(k)).sum() for k in alignments.index)

    assert surprisal(joint) < 0.85 * surprisal(disjoint)


def test_mce_mends_a_poor_detector_also_at_its_precision(weak, tmp_path):
    baseline, means, matched = under(tmp_path, "ml means matched")
    sets = weak.train, weak.sets[0], weak.lang
    step("train_det_ml", "--gaussians=1", "--iterations=2", "--insertion-penalties=10", *sets, baseline)
    step("train_mce", "--detectors=nasal,voiced", "--filter-step=0", "--iterations=4", *sets, baseline, means)
    step("match_precision", *sets[1:], baseline, means, matched)
    step("score_mce", *weak.sets, weak.lang, baseline, means, matched)
    before, *after = (100 - figure(exp, "accuracy_features") for exp in (baseline, means, matched))
    assert max(after) < 0.7 * before
    for row in read_tsv(matched / "biases.tsv"):
        assert float(row["dev_precision"]) == pytest.approx(float(row["baseline_precision"]), abs=3)
    precisions = [float(row["precision"]) for row in read_tsv(matched / "decode_dev/detectors.tsv")]
    assert precisions == [float(row["dev_precision"]) for row in read_tsv(matched / "biases.tsv")]


def test_enhancement_mends_a_poor_network(work, weak, tmp_path):
    first, by_hmm, by_mlp = under(tmp_path, "mlp by_hmm by_mlp")
    ali, small = work / "exp/stc", ("--hidden-units=64", "--batch-size=64", "--epochs=3")
    step("train_mlp", *small, weak.few, *weak.sets, weak.train, weak.lang, ali, first)
    step("enhance_hmm", weak.sets[1], weak.lang, first, by_hmm)
    step("enhance_mlp", *small, weak.train, *weak.sets, weak.lang, ali, first, by_mlp)
    step("score_posteriors", weak.sets[1], weak.sets[1], weak.lang, ali, first, by_hmm, by_mlp, tmp_path)
    for system in first, by_mlp:
        step("decode", "--config=decode_mlp.conf", *weak.sets, weak.lang, system)
    assert ratio(by_hmm, first, "FER", "post_test") < 0.9 and ratio(by_mlp, first) < 0.6


@pytest.mark.parametrize(
    ("name", "flag", "source", "system"),
    [
        ("oracle_landmarks", "--classes=all", "mono", "exp_all"),
        ("decode_landmarks", "--landmark-weights=8", "landmarks/marks", "exp"),
    ],
)
def test_landmarks_mend_a_poor_first_pass(work, weak, tmp_path, name, flag, source, system):
    arguments = *weak.sets, work / "exp" / source, weak.lang, weak.mono, weak.mono, tmp_path / "exp"
    step(name, "--control=false", flag, *arguments)
    assert ratio(tmp_path / system, weak.mono) < 0.85


def test_tandem_features_mend_monophones_of_few_utterances(work, weak, tmp_path):
    streams = under(work / "exp", "mlp mlp_enh_hmm mlp_enh_mlp")
    few = shutil.copytree(weak.few, tmp_path / "train")  # by this name, the streams have its posteriors
    flags = "--systems=mlp_average", "--iterations=3", "--delta-order=0", "--tune=false"
    step("train_tandem", *flags, few, *weak.sets, weak.lang, weak.mono, *streams, tmp_path / "tandem")
    assert max(ratio(tmp_path / name, weak.mono) for name in ("tandem", "tandem_mlp_average")) < 0.85


def test_mllr_undoes_a_shift_of_the_means(work, weak, tmp_path):
    first, second = work / "exp/mono", shutil.copytree(work / "exp/mono", tmp_path / "second")
    transitions, gmms = read_gmms(first)
    weights, means, variances = gmms.moments()
    shifted = Gmms.from_moments(gmms.first, weights, means + 0.9 * means.std(axis=0), variances)
    write_model(second / "final.mdl", transitions.model, shifted.gaussians)
    words, passes = work / "data/lang_words", (first, tmp_path / "words_1", second, tmp_path / "words_2")
    step("decode_words", "--tune=false", "--beam=60", "--lattice-beam=60", *weak.sets, words, *passes[:2])
    step("rescore_words", "--tune=false", *weak.sets, words, *passes[1:])
    long = [work / "data/assembled" / name for name in ("dev", "test")]
    groups = work / "exp/diarization/groups_oracle_speakers"
    flags = "--classes=2", "--taus=10", "--weight-factors=1", "--folds=2"
    step("adapt_speakers", *flags, *long, groups, weak.sets[0], words, *passes, tmp_path / "exp")
    assert ratio(tmp_path / "second_mllr", tmp_path / "second_unadapted", "WER") < 0.75
