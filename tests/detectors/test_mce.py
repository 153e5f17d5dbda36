"""The gradients against finite differences of a plain float64 chain from spectrum to objective."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.fft
from scipy.special import expit, logsumexp
from scipy.stats import norm

from phonerec.base.arrays import offsets
from phonerec.base.errors import InputError
from phonerec.detectors.filterbank_detector import FilterbankDetector
from phonerec.detectors.mce import Ascent, Gradient, MceOptions
from phonerec.detectors.mce_training import MceResult, train_detector
from phonerec.features.filterbank import Filterbank, magnitude_spectra
from phonerec.io.npz import read_arrays, write_arrays
from phonerec.lang.classes import PhoneClass
from phonerec.lang.lang_dir import PhoneSet
from phonerec.models.gmm import Gmms
from phonerec.models.transitions import monophone_transitions
from phonerec.search.loop import Transcriptions

OPTIONS, EVERY, ONE = MceOptions(slope=0.3, eta=2.0), np.arange(4) > 0, np.arange(4) == 2


def plain_features(spectra, filters, num_ceps):
    c = scipy.fft.dct(np.log(np.float64(spectra) @ filters.T), norm="ortho")[:, :num_ceps]
    c = np.pad(c, ((4, 4), (0, 0)), mode="edge")
    d = c[4:] - c[:-4]
    return np.hstack([c[4:-4], d[2:-2], d[4:] - d[:-4]])


def detector_of(bank, gmms, penalty):
    """Of phone a, beside silence and phone b."""
    hmms = monophone_transitions(3, gmms.num_pdfs // 3).hmms
    phones = PhoneSet(["<eps>", "sil", "a", "b"], (1,))
    return FilterbankDetector(bank, gmms, hmms, phones, penalty, [PhoneClass("phones", "a", ONE)])


def add_utterance(gradient, detector, spectra, pdfs, transitions):
    """`pdfs` has a row for the truth, and one for each competitor."""
    scores = detector.scores(spectra)[np.arange(len(spectra)), pdfs].sum(axis=1) + transitions
    energies = detector.filterbank.energies(spectra)
    features = detector.filterbank.features(energies)
    gradient.add_aligned(spectra, energies, features, Transcriptions(scores, pdfs))


class Case:
    """Three phones of two states and two Gaussians, and an utterance with frozen alignments."""

    def __init__(self, floor=0.0):
        rng = np.random.default_rng(0)
        self.spectra = np.float32(np.exp(rng.normal(0, 1, (14, 26))))
        mel = Filterbank.mel(2000, 5, 3)
        bank = replace(mel, weights=np.maximum(mel.weights, np.float32(floor)))
        frames = plain_features(self.spectra, bank.weights, 3)
        means = frames[rng.integers(14, size=12)] + rng.normal(0, 0.3, (12, 9))
        gmms = Gmms.from_moments(offsets([2] * 6), np.tile([0.3, 0.7], 6), means, rng.uniform(1, 3, (12, 9)))
        self.detector = detector_of(bank, gmms, 1.0)
        self.weights, self.means, self.variances = gmms.moments()
        self.filters = np.float64(bank.weights)
        self.pdfs, self.transitions = rng.integers(6, size=(4, 14)), rng.normal(0, 1, 4)
        self.pdfs[:, 5:8] = self.pdfs[0, 5:8]

    def frame_posteriors(self, means, filters):
        """Each transcription's log-likelihood of each frame."""
        frames = plain_features(self.spectra, filters, 3)
        densities = norm.logpdf(frames[:, None], means, np.sqrt(self.variances)).sum(axis=2)
        by_pdf = logsumexp((densities + np.log(self.weights)).reshape(14, 6, 2), axis=2)
        return by_pdf[np.arange(14), self.pdfs]

    def objective(self, means, filters, moving=True):
        """Where `moving` is false, a frame keeps the score that it has now."""
        now = self.frame_posteriors(self.means, self.filters)
        scores = np.where(moving, self.frame_posteriors(means, filters), now)
        g = (scores.sum(axis=1) + self.transitions) / 14
        return expit(OPTIONS.slope * (g[0] - np.log(np.mean(np.exp(OPTIONS.eta * g[1:]))) / OPTIONS.eta))

    def gradient(self, members, options=OPTIONS):
        gradient = Gradient(self.detector, members, options)
        add_utterance(gradient, self.detector, self.spectra, self.pdfs, self.transitions)
        return gradient

    def by_means(self, moving):
        return differences(lambda step: self.objective(self.means + step, self.filters, moving), self.means)

    def by_log_filters(self, moving):
        return differences(
            lambda s: self.objective(self.means, self.filters * np.exp(s), moving), self.filters
        )


def differences(function, like):
    steps = 1e-5 * np.eye(like.size).reshape(-1, *like.shape)
    return np.reshape([(function(step) - function(-step)) / 2e-5 for step in steps], like.shape)


def assert_close(ours, theirs):
    assert np.abs(theirs).max() > 1e-4 and np.abs(ours - theirs).max() < 1e-3 * np.abs(theirs).max()


@pytest.mark.parametrize(("members", "floor"), [(EVERY, 0.0), (EVERY, 0.05), (ONE, 0.0)])
def test_the_gradients(members, floor):
    case = Case(floor)
    gradient, in_class = case.gradient(members), members[case.pdfs // 2 + 1]
    assert gradient.objective == pytest.approx(case.objective(case.means, case.filters), abs=1e-5)
    assert_close(gradient.by_means(), case.by_means(in_class.any(axis=0)))
    assert_close(gradient.by_log_filters(), case.by_log_filters(in_class))


def test_the_miss_weight_scales_the_frames_of_the_class():
    case = Case()
    extra = case.by_means(ONE[case.pdfs[0] // 2 + 1])
    weighted = case.gradient(ONE, replace(OPTIONS, miss_weight=3.0))
    assert_close(weighted.by_means() - case.gradient(ONE).by_means(), 2 * extra)


@pytest.mark.parametrize("floor", [0.0, 0.01])
def test_a_step_raises_the_objective_and_only_a_floor_lets_a_filter_spread(floor):
    case, options = Case(floor), replace(OPTIONS, mean_step=0.01, filter_step=0.01, floor=floor)
    mel = Filterbank.mel(2000, 5, 3)
    ascent = Ascent(replace(case.detector, filterbank=mel), options)
    ascent.step(case.gradient(EVERY))
    means, filters = ascent.detector.gmms.moments()[1], ascent.detector.filterbank.weights
    before = case.objective(case.means, case.filters)
    assert min(case.objective(means, case.filters), case.objective(case.means, filters)) > before
    outside = filters[mel.weights == 0]
    assert (outside.max() > floor > outside.min()) if floor else not outside.any()


def test_the_front_end_is_the_papers():
    samples = np.random.default_rng(0).normal(0, 3000, 16000)
    spectra, bank = magnitude_spectra(samples, 16000), Filterbank.mel(16000, 26, 13)
    frame = samples[160:560] - samples[160:560].mean()
    expected = np.abs(np.fft.rfft((frame - 0.97 * np.append(frame[0], frame[:-1])) * np.hamming(400)))
    assert spectra.shape == (98, 201) and spectra[1] == pytest.approx(expected, abs=100)  # of dither
    assert np.std(np.diff(1127 * np.log1p(bank.centres() / 700))) < 5
    plain = plain_features(spectra, bank.weights, 13)
    assert bank.features(bank.energies(spectra)) == pytest.approx(plain, abs=1e-3)
    assert np.isfinite(bank.features(bank.energies(magnitude_spectra(np.zeros(800), 16000)))).all()


@pytest.mark.parametrize("part", ["filters", "hmms.pdf", "hmms.first", "classes.members", "phones"])
def test_a_saved_detector_is_the_same_and_a_damaged_one_is_refused(tmp_path, part):
    case, path = Case(), tmp_path / "a.npz"
    case.detector.save(path)
    loaded = FilterbankDetector.load(path)
    assert np.array_equal(loaded.recognise(case.spectra), case.detector.recognise(case.spectra))
    arrays = read_arrays(path)
    write_arrays(path, arrays | {part: arrays[part][..., :-1]})
    with pytest.raises(InputError, match=r"a\.npz: is no complete"):
        FilterbankDetector.load(path)


def train(case, dev_results, revisit_every):
    """Train on a good and an empty utterance, with (accuracy, F) on dev as given for each iteration.

    Returns the result, the utterances in the order of reading, and the detectors in the order of testing.
    """
    transcript = case.detector.loop.transcript([((2, 3),)], 1, True)
    keys_read, detectors = [], []

    def utterance(key):
        keys_read.append(key)
        return case.spectra if key == "good" else case.spectra[:0], transcript

    def dev_measures(detector):
        accuracy, f_measure = dev_results[len(detectors)]
        detectors.append(detector)
        return {"accuracy": accuracy, "precision": 1.0, "recall": 2.0, "F": f_measure}

    options = replace(OPTIONS, mean_step=0.01, filter_step=0.01)
    keys, iterations = ["empty", "good"], len(dev_results) - 1
    result = train_detector(case.detector, keys, utterance, dev_measures, iterations, revisit_every, options)
    return result, keys_read, detectors


def test_training_keeps_the_first_best_iteration_by_each_criterion():
    dev_results = [(50.0, 70.0), (60.0, 65.0), (60.0, 70.0), (55.0, 69.0)]
    case = Case()
    result, _, detectors = train(case, dev_results, revisit_every=1)
    assert result.best["accuracy"] is detectors[1] and result.best["F"] is case.detector
    assert result.history.tolist() == [[accuracy, 1, 2, f_measure] for accuracy, f_measure in dev_results]
    assert (np.diff(result.objectives[:-1]) > 0).all()
    first_step = np.abs(detectors[1].gmms.moments()[1] - case.means) / np.sqrt(case.variances)
    assert np.unique(first_step.round(4)).tolist() in ([0.01], [0, 0.01])
    restored = MceResult.from_arrays(result.to_arrays())
    assert np.array_equal(restored.best["accuracy"].gmms.natural, detectors[1].gmms.natural)


def test_an_utterance_without_gradient_is_decoded_only_in_full_epochs():
    result, keys_read, _ = train(Case(), [(0.0, 0.0)] * 4, revisit_every=2)
    assert keys_read == ["empty", "good", "good", "empty", "good"]
    assert np.isnan(result.objectives).tolist() == [False, True, False, True]


def test_a_learned_filterbank_finds_a_cue_that_its_triangle_drowns():
    """Phone a differs from b in one bin, and the bins around that vary at random from phone to phone."""
    rng, mel, cue = np.random.default_rng(0), Filterbank.mel(2000, 5, 5), 12

    def utterance():
        phones = rng.permutation([2, 2, 3, 3])
        levels = np.exp(rng.normal(0, 0.8, (4, 26)))
        levels[:, cue] = np.where(phones == 2, 3.0, 0.3)
        return np.float32(np.repeat(levels, 8, axis=0) * np.exp(rng.normal(0, 0.1, (32, 26)))), phones

    training, held_out = ([utterance() for _ in range(count)] for count in (80, 60))
    frames = np.concatenate([mel.features(mel.energies(spectra)) for spectra, _ in training])
    labels = np.repeat([phones for _, phones in training], 8)
    means = np.array([frames.mean(axis=0) + 99, *(frames[labels == phone].mean(axis=0) for phone in (2, 3))])
    gmms = Gmms.from_moments(offsets([1] * 3), np.ones(3), means, np.tile(frames.var(axis=0), (3, 1)))
    baseline = detector_of(mel, gmms, 3.0)

    def frame_error(filter_step):
        options = MceOptions(filter_step=filter_step)
        ascent = Ascent(baseline, options)
        for _ in range(12):
            gradient = Gradient(ascent.detector, EVERY, options)
            for spectra, spoken in training:
                pdfs = np.repeat([spoken - 1, 4 - spoken], 8, axis=1)  # the truth, and its opposite
                add_utterance(gradient, ascent.detector, spectra, pdfs, np.zeros(2))
            ascent.step(gradient)
        best = [ascent.detector.scores(spectra).argmax(axis=1) + 1 for spectra, _ in held_out]
        return np.mean(np.ravel(best) != np.repeat([spoken for _, spoken in held_out], 8))

    assert frame_error(0.1) < frame_error(0) / 2
