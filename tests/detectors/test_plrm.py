from dataclasses import replace
from functools import partial
from itertools import combinations, pairwise

import numpy as np
import pytest
from scipy.special import log_softmax, logsumexp
from scipy.stats import norm

from phonerec.base.arrays import int32, offsets
from phonerec.detectors import plrm
from phonerec.detectors.bank import DetectorBank
from phonerec.detectors.mean_gradient import TrainedMeans
from phonerec.detectors.merger import ArcScoreOptions
from phonerec.detectors.plrm import (
    Plrm,
    PlrmSource,
    Spans,
    garbage_spans,
    span_likelihoods,
    training_segments,
)
from phonerec.detectors.plrm_descent import DescentState, descent_round
from phonerec.models.gmm import Gmms
from phonerec.models.transitions import Segments, monophone_transitions
from phonerec.training.logistic import Regression, feature_gradients, penalty_scales
from tests.helpers import plrm_criterion

# They overlap, and the last two are shorter than the three states.
SPANS = Spans(int32([0, 0, 3, 5, 4, 9, 2]), int32([5, 7, 9, 11, 7, 11, 3]))
LABELS = np.array([1, 0, 2, 1, 0, 0, 2])


def problem(seed):
    rng = np.random.default_rng(seed)
    transitions, sizes = monophone_transitions(4, 3), rng.integers(1, 4, 12)
    weights = np.concatenate([rng.dirichlet(np.full(size, 5)) for size in sizes])
    shape = sizes.sum(), 2
    gmms = Gmms.from_moments(offsets(sizes), weights, rng.normal(size=shape), rng.uniform(0.5, 2, shape))
    transitions = transitions.updated(rng.uniform(5, 20, len(transitions)))
    bank = DetectorBank(["a", "b"], transitions, gmms, np.ones(2))
    return bank, np.float32(rng.normal(size=(11, 2))), np.float32(rng.normal(size=(3, 3)))


def plain_features(bank, means, frames):
    """Eq. 3 in float64, by trying every state sequence."""
    (weights, _, variances), hmms = bank.gmms.moments(), bank.transitions.hmms
    densities = norm.logpdf(frames[:, None], means, np.sqrt(variances)).sum(axis=2) + np.log(weights)
    mixtures = np.split(densities, bank.gmms.first[1:-1], axis=1)
    scores = np.column_stack([logsumexp(mixture, axis=1) for mixture in mixtures])

    def likelihood(unit, start, end):
        states, times = hmms.first[unit] + np.arange(3), np.arange(start, end)
        if len(times) < 3:
            path = states[[1] if len(times) == 1 else [0, 2]]
            return (scores[times, hmms.pdf[path]] + hmms.leave[path]).sum()
        stays = (np.diff([start, *cuts, end]) for cuts in combinations(times[1:], 2))
        return max(
            scores[times, np.repeat(hmms.pdf[states], n)].sum() + (n - 1) @ hmms.stay[states] for n in stays
        ) + hmms.leave[states].sum(dtype=float)

    def ratios(start, end):
        return [likelihood(unit, start, end) - likelihood(unit + 1, start, end) for unit in (1, 3)]

    return np.array([[1, *np.divide(ratios(a, b), b - a)] for a, b in zip(*SPANS, strict=True)])


def test_posteriors_are_those_of_equations_2_and_3_and_survive_a_file(tmp_path):
    bank, frames, weights = problem(0)
    Plrm(bank, int32([0, 2, 5]), int32([91, 2, 6]), weights).save(tmp_path / "model.npz")
    model = Plrm.load(tmp_path / "model.npz")
    expected = log_softmax(plain_features(bank, bank.gmms.moments()[1], frames) @ weights.T, axis=1)
    log_posteriors = model.log_posteriors(frames, SPANS.for_each(int32([0, 2, 5, 3, 6]))).reshape(-1, 5)
    assert log_posteriors[:, :3] == pytest.approx(expected, abs=1e-3)
    assert log_posteriors[:, 3:] == pytest.approx(np.log(0.01))  # phones that had no training segment
    for power, times in (0, SPANS.end - SPANS.start), (1, 10):
        arcs = PlrmSource(model, frames, ArcScoreOptions(1, power))(SPANS.for_each(int32([2])))
        assert arcs == pytest.approx(times * (expected[:, 1] - np.log(2 / 4)), abs=1e-2)


def test_a_span_is_scored_once_whatever_shares_it(monkeypatch):
    bank, frames, weights = problem(0)
    scored = []
    monkeypatch.setattr(plrm, "span_likelihoods", lambda *a: scored.append(a[2]) or span_likelihoods(*a))
    model = Plrm(bank, int32([0, 1, 2]), int32([1, 1, 1]), weights)
    model.log_posteriors(frames, SPANS.for_each(int32([1, 2, 1])))
    assert [len(spans.start) for spans in scored] == [len(LABELS)]


# At the larger delta most of the gradient is the penalty's, which reaches the means through Sigma.
@pytest.mark.parametrize(("seed", "anti", "delta"), [(0, False, 0.1), (1, False, 1000), (2, True, 10)])
def test_the_gradient_by_the_means_equals_finite_differences(seed, anti, delta):
    bank, frames, weights = problem(seed)
    trained, (_, means, variances) = TrainedMeans(bank, anti), bank.gmms.moments()
    fixed = span_likelihoods(bank.transitions.hmms, bank.gmms.score(frames), SPANS, bank.units)
    sums, scales = trained.empty_sums(), penalty_scales(np.bincount(LABELS), delta)
    for part in slice(3), slice(3, None):  # as two shards would
        gradients = partial(feature_gradients, weights, scales, LABELS[part])
        trained.accumulate(frames, Spans(SPANS.start[part], SPANS.end[part]), fixed[part], gradients, sums)

    def difference(gaussian, dimension):
        shift = np.zeros_like(means)
        shift[gaussian, dimension] = 1e-6 * np.sqrt(variances[gaussian, dimension])
        up, down = (plain_features(bank, means + sign * shift, frames) for sign in (1, -1))
        rise = plrm_criterion(weights, up, LABELS, delta) - plrm_criterion(weights, down, LABELS, delta)
        return rise / 2e-6

    is_target = np.repeat(np.arange(12) // 3 % 2 == 0, np.diff(bank.gmms.first))
    expected = np.array([[difference(g, d) for d in range(2)] for g in np.flatnonzero(is_target | anti)])
    assert trained.gradient(sums) == pytest.approx(expected, abs=1e-3 * np.abs(expected).max())

    moved = trained.moved(np.full(expected.shape, 0.1))
    shifts = (moved.gmms.moments()[1] - means) / np.sqrt(variances)
    assert shifts == pytest.approx(np.tile(0.1 * (is_target | anti)[:, None], 2), abs=1e-5)
    features = TrainedMeans(moved, anti).features(frames, SPANS, fixed)
    assert features == pytest.approx(plain_features(moved, moved.gmms.moments()[1], frames), abs=1e-3)


@pytest.mark.parametrize("epsilon", [1, 3, 6])
def test_garbage_is_what_counting_frames_says(epsilon):
    edges, spans = [0, 1, 5, 8, 20], list(combinations(range(21), 2))
    aligned = Segments(int32([1, 2, 1, 2]), int32(edges[:-1]), int32(edges[1:]))
    hypothesised = Spans(*int32(spans).T).for_each(int32([1, 2]))
    frames = [set(range(*span)) for span in pairwise(edges)]
    expected = [span for span in spans if all(len(set(range(*span)) ^ true) >= epsilon for true in frames)]
    assert list(zip(*garbage_spans(hypothesised, aligned, epsilon), strict=True)) == expected
    segments = training_segments(hypothesised, aligned, epsilon)
    garbage = [(plrm.GARBAGE, *span) for span in expected]
    assert list(zip(*segments, strict=True)) == [*zip(*aligned, strict=True), *garbage]


class OneUtterance:
    """The descent's objective on SPANS at delta 1, with the dev errors given in advance."""

    def __init__(self, bank, frames, dev_errors):
        likelihoods = span_likelihoods(bank.transitions.hmms, bank.gmms.score(frames), SPANS, bank.units)
        self.example = frames, SPANS, likelihoods
        self.dev_errors = iter(dev_errors)

    def mean_statistics(self, model):
        means = TrainedMeans(model.bank, False)
        sums = means.empty_sums()
        gradients = partial(feature_gradients, model.weights, penalty_scales(model.counts, 1.0), LABELS)
        means.accumulate(*self.example, gradients, sums)
        return sums

    def fit_weights(self, model):
        features = TrainedMeans(model.bank, False).features(*self.example)
        regression = Regression(features, LABELS, 1.0, lambda tasks: [task() for task in tasks])
        weights = regression.newton(model.weights, 20)
        return weights, regression.value(weights) / len(LABELS)

    def dev_error(self, model):
        return next(self.dev_errors)


def test_descent_lowers_the_plain_criterion_keeps_the_last_best_round_and_resumes():
    bank, frames, weights = problem(0)
    objective = OneUtterance(bank, frames, [30.0, 20.0, 20.0, 25.0, 25.0])
    model = Plrm(bank, int32([0, 1, 2]), int32(np.bincount(LABELS)), weights)
    weights, criterion = objective.fit_weights(model)
    states = [DescentState.start(replace(model, weights=weights), criterion, False, 0.01)]
    for _ in range(4):
        states.append(descent_round(states[-1], objective, False, 2, 0.02, "descent"))

    criteria = []
    for state in states:
        features = plain_features(bank, state.model.bank.gmms.moments()[1], frames)
        criteria.append(plrm_criterion(state.model.weights, features, LABELS, 1.0) / len(LABELS))
    last = states[-1]
    assert (np.diff(criteria) < 0).all()
    assert [entry.criterion for entry in last.history] == pytest.approx(criteria, abs=1e-3)
    assert last.best is states[3].model and last.best_dev_error == 20 and last.rounds_done == 4

    restored = DescentState.from_arrays(states[3].to_arrays())
    resumed = descent_round(restored, objective, False, 2, 0.02, "descent").to_arrays()
    assert all(np.array_equal(array, resumed[name]) for name, array in last.to_arrays().items())
