import numpy as np
import pytest
from hmmlearn.hmm import GaussianHMM
from scipy.special import logsumexp

from phonerec.kernels.forward_backward import log_add
from phonerec.models.transitions import monophone_transitions
from phonerec.search import forward_backward as module
from phonerec.search.forward_backward import forward_backward
from phonerec.search.graph import free_loop
from tests.brute_force import all_paths, random_problem


@pytest.mark.parametrize("seed", range(80))
def test_agrees_with_brute_force(seed):
    _, hmms, scores = problem = random_problem(seed)
    paths, posteriors = all_paths(*problem), forward_backward(*problem)
    if not paths:
        assert posteriors is None
        return
    total = logsumexp([score for score, _, _ in paths])
    occupancy, counts = np.zeros(scores.shape), np.zeros((2, len(hmms.pdf)))
    for score, _, steps in paths:
        for t, (state, leaves) in enumerate(steps):
            occupancy[t, hmms.pdf[state]] += np.exp(score - total)
            counts[int(leaves), state] += np.exp(score - total)
    assert posteriors.log_likelihood == pytest.approx(total)
    assert posteriors.occupancy == pytest.approx(occupancy, abs=1e-9)
    assert np.array([posteriors.stays, posteriors.leaves]) == pytest.approx(counts, abs=1e-9)


@pytest.mark.parametrize("beam", [np.inf, 25.0])
def test_agrees_with_hmmlearn_on_a_long_sequence(beam, monkeypatch):
    monkeypatch.setattr(module, "_FIRST_CAPACITY", 16)
    shares = np.array([0.2, 0.3, 0.5])
    peer = GaussianHMM(3, random_state=0)
    peer.startprob_, peer.transmat_ = shares, 0.75 * np.eye(3) + 0.25 * shares
    peer.n_features, peer.means_, peer.covars_ = 1, np.array([[-2.0], [0], [6]]), np.ones((3, 1))
    frames, _ = peer.sample(5000)
    scores = -0.5 * ((frames - peer.means_.T) ** 2 + np.log(2 * np.pi))
    loop = free_loop([1, 2, 3], np.log(shares))
    posteriors = forward_backward(loop, monophone_transitions(3, 1).hmms, scores, beam)
    assert posteriors.log_likelihood == pytest.approx(peer.score(frames) + np.log(0.25), abs=1e-2)
    assert posteriors.occupancy == pytest.approx(peer.predict_proba(frames), abs=1e-5)


def test_the_table_of_log_add_is_exact_enough():
    for distance in [*np.random.default_rng(0).uniform(0, 40, 3000), 0, 36, np.inf]:
        assert abs(log_add(-distance, 0.0) - np.logaddexp(0, -distance)) < 1e-10
    assert log_add(-np.inf, -np.inf) == -np.inf
