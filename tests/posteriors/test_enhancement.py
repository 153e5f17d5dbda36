import tracemalloc

import numpy as np
import pytest
from hmmlearn.base import BaseHMM

from phonerec.posteriors import enhancement
from phonerec.posteriors.enhancement import Enhancer, HmmOptions, duration_graph, least_duration_hmms
from phonerec.search.graph import make_graph
from tests.brute_force import all_paths

PAPER, PRIORS = HmmOptions(3, 1.0, 1.0, 200.0), np.array([0.4, 0.3, 0.2, 0.1])


def noisy_posteriors(frames, seed=0):
    rng = np.random.default_rng(seed)
    logits = 3 * np.eye(4)[np.repeat(rng.integers(4, size=frames // 6 + 1), 6)[:frames]]
    odds = np.exp(logits + rng.normal(0, 1.5, logits.shape))
    return np.float32(odds / odds.sum(axis=1, keepdims=True))


class GivenEmissions(BaseHMM):
    def _compute_log_likelihood(self, log_emissions):
        return log_emissions


def test_minimum_duration_equals_hmmlearn():
    posteriors = noisy_posteriors(80)
    hmms = least_duration_hmms(4, 3)
    model = GivenEmissions(12, implementation="log")
    model.startprob_ = np.tile([0.25, 0, 0], 4)
    model.transmat_ = np.diag(np.exp(hmms.stay)) + np.diag(np.tile([1.0, 1, 0], 4)[:-1], 1)
    model.transmat_[2::3] += np.outer(np.exp(hmms.leave[2::3]), model.startprob_)
    emissions = np.repeat(np.log(posteriors / PRIORS), 3, axis=1)
    emissions[-1, np.arange(12) % 3 < 2] = -1e4  # the last phone is whole
    expected = model.predict_proba(emissions).reshape(80, 4, 3).sum(axis=2)
    assert Enhancer(duration_graph(4), PRIORS, PAPER)(posteriors) == pytest.approx(expected, abs=1e-4)


def test_a_lexicon_equals_the_sum_over_all_paths():
    graph = make_graph([(0, 1, 1, 0, -0.5), (1, 0, 2, 0, 0), (1, 0, 3, 0, -1), (0, 0, 4, 0, -1)], {0: 0.0})
    posteriors = noisy_posteriors(9)
    hmms = least_duration_hmms(4, 2)
    expected = np.zeros((9, 4))
    for score, _, steps in all_paths(graph, hmms, np.log(posteriors / PRIORS)):
        expected[np.arange(9), [hmms.pdf[state] for state, _ in steps]] += np.exp(score)
    enhanced = Enhancer(graph, PRIORS, HmmOptions(2, 1.0, 1.0, 200.0))(posteriors)
    assert enhanced == pytest.approx(expected / expected.sum(axis=1, keepdims=True), abs=1e-4)


def test_windows_give_what_the_whole_recording_gives(monkeypatch):
    graph = make_graph([(0, 1, 1, 0, 0), (1, 0, 2, 0, 0), (0, 0, 3, 0, -1), (0, 0, 4, 0, -1)], {0: 0.0})
    posteriors = noisy_posteriors(2000)
    enhancer = Enhancer(graph, PRIORS, PAPER)
    whole = enhancer(posteriors)
    monkeypatch.setattr(enhancement, "WINDOW", 333)
    assert enhancer(posteriors) == pytest.approx(whole, abs=1e-5)


def test_an_hour_with_exact_zeros_is_stable_and_needs_no_larger_trellis():
    enhancer = Enhancer(duration_graph(4), PRIORS, PAPER)
    hour = noisy_posteriors(360_000)
    hour[::50] = np.eye(4)[np.arange(7200) % 4]
    enhancer(hour[:10])
    peaks = []
    for posteriors in hour[:12_000], hour:
        tracemalloc.start()
        sums = [(block.sum(axis=1).min(), block.sum(axis=1).max()) for block in enhancer.blocks(posteriors)]
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert np.array(sums) == pytest.approx(1, abs=1e-5) and peaks[1] < 1.2 * peaks[0]


@pytest.mark.parametrize("frames", [0, 2])
def test_too_few_frames_stay_as_they_are(frames):
    posteriors = noisy_posteriors(frames)
    assert np.array_equal(Enhancer(duration_graph(4), PRIORS, PAPER)(posteriors), posteriors)
