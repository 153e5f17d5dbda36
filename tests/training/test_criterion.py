"""Lattice-free MMI against every path, one by one."""

from itertools import groupby, product

import numpy as np
import pytest
from scipy.special import log_softmax, logsumexp

from phonerec.training.criterion import Criterion, CriterionOptions, ignoring
from phonerec.training.tdnn import summed_loss

PHONES, STATES = 2, 2
COUNT = PHONES * STATES


def plain_loss(criterion, labels, outputs):
    options, stay = criterion.options, criterion.stay
    moves = np.diag(stay)
    for state in range(COUNT):
        if state % STATES == STATES - 1:
            moves[state, ::STATES] += (1 - stay[state]) * criterion.bigram[state // STATES]
        else:
            moves[state, state + 1] += 1 - stay[state]
    scores = log_softmax(outputs[:, :COUNT], axis=1)
    frames = np.arange(len(labels))

    def runs(path):
        """Its states in order, and how many changes came before each frame."""
        return [state for state, _ in groupby(path)], np.append(0, np.cumsum(np.diff(path) != 0))

    denominator, numerator = [], []
    order, link = runs(labels)
    near = np.clip(frames[:, None] + [-options.tolerance, options.tolerance], 0, len(labels) - 1)
    for path in map(np.array, product(range(COUNT), repeat=len(labels))):
        steps = moves[path[:-1], path[1:]]
        if steps.all():
            denominator.append(np.log(steps).sum() + options.acoustic_scale * scores[frames, path].sum())
            path_order, path_link = runs(path)
            is_in_tolerance = (link[near[:, 0]] <= path_link) & (path_link <= link[near[:, 1]])
            if path_order == order and is_in_tolerance.all():
                numerator.append(denominator[-1])
    attribute_loss = np.logaddexp(0, outputs[:, COUNT:] * (1 - 2 * criterion.attributes[labels])).sum()
    return (
        options.sequence_weight * (logsumexp(denominator) - logsumexp(numerator))
        - options.frame_weight * scores[frames, labels].sum()
        + options.attribute_weight * attribute_loss
    )


@pytest.mark.parametrize("tolerance", [0, 1, 4])
@pytest.mark.parametrize("labels", [[1, 2, 2, 2, 3], [0, 1, 1, 0, 0], [2, 2, 2, 2, 3], [3]])
def test_loss_and_gradient(labels, tolerance):
    rng = np.random.default_rng(0)
    labels = np.array(labels)
    options = CriterionOptions(0.4, 1.5, 0.7, tolerance, 0.3)
    attributes = np.float32([[0], [0], [1], [1]])
    criterion = Criterion(rng.uniform(0.3, 0.8, COUNT), rng.dirichlet([2, 2], PHONES), attributes, options)
    outputs = np.float32(rng.normal(0, 2, (9, COUNT + 1)))
    first = np.array([0, 1])
    rows = slice(3, 3 + len(labels))  # after a chunk of two frames, and the one that fills its step
    loss, gradient = summed_loss(criterion, [first, labels], outputs)
    logits = np.float64(outputs[rows])
    assert loss == pytest.approx(
        plain_loss(criterion, first, outputs[:2]) + plain_loss(criterion, labels, logits), rel=1e-5
    )
    assert not gradient[2].any() and not gradient[rows.stop :].any()
    for direction in 1e-6 * rng.normal(size=(3, *logits.shape)):
        above = plain_loss(criterion, labels, logits + direction)
        below = plain_loss(criterion, labels, logits - direction)
        assert (gradient[rows] * direction).sum() == pytest.approx((above - below) / 2, abs=2e-11)


def test_ignored_frames_have_no_gradient_and_leave_the_others_alone():
    rng, labels = np.random.default_rng(0), np.array([0, 1, 2, 2, 3, 0])
    bigram, attributes = rng.dirichlet([2, 2], PHONES), np.zeros((COUNT, 0), np.float32)
    criterion = Criterion(rng.uniform(0.3, 0.8, COUNT), bigram, attributes, CriterionOptions())
    outputs, is_ignored = np.float32(rng.normal(0, 2, (6, COUNT))), labels >= 2
    _, whole = criterion(labels, outputs)
    _, gradient = criterion(ignoring(labels, is_ignored), outputs)
    assert whole.all() and np.array_equal(gradient, whole * ~is_ignored[:, None])
