"""Lattice-free MMI against every path, one by one."""

from itertools import groupby, product

import numpy as np
import pytest
from scipy.special import log_softmax, logsumexp

from phonerec.training.criterion import Criterion, CriterionOptions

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
    scores, frames = log_softmax(outputs[:, :COUNT], axis=1), np.arange(len(labels))

    def runs(path):
        """Its states in order, and how many changes came before each frame."""
        return [state for state, _ in groupby(path)], np.append(0, np.cumsum(np.diff(path) != 0))

    every, right, (order, link) = [], [], runs(labels)
    near = np.clip(frames[:, None] + [-options.tolerance, options.tolerance], 0, len(labels) - 1)
    for path in map(np.array, product(range(COUNT), repeat=len(labels))):
        if (steps := moves[path[:-1], path[1:]]).all():
            every.append(np.log(steps).sum() + options.acoustic_scale * scores[frames, path].sum())
            own_order, own_link = runs(path)
            if own_order == order and ((link[near[:, 0]] <= own_link) & (own_link <= link[near[:, 1]])).all():
                right.append(every[-1])
    of_attributes = np.logaddexp(0, outputs[:, COUNT:] * (1 - 2 * criterion.attributes[labels])).sum()
    return (
        options.sequence_weight * (logsumexp(every) - logsumexp(right))
        - options.frame_weight * scores[frames, labels].sum()
        + options.attribute_weight * of_attributes
    )


@pytest.mark.parametrize("tolerance", [0, 1, 4])
@pytest.mark.parametrize("labels", [[1, 2, 2, 2, 3], [0, 1, 1, 0, 0], [2, 2, 2, 2, 3], [3]])
def test_loss_and_gradient(labels, tolerance):
    rng, labels = np.random.default_rng(0), np.array(labels)
    options = CriterionOptions(0.4, 1.5, 0.7, tolerance, 0.3)
    has = np.float32([[0], [0], [1], [1]])
    criterion = Criterion(rng.uniform(0.3, 0.8, COUNT), rng.dirichlet([2, 2], PHONES), has, options)
    outputs, first = np.float32(rng.normal(0, 2, (9, COUNT + 1))), np.array([0, 1])
    rows = slice(3, 3 + len(labels))  # after a piece of two frames, and the one that fills its step
    loss, gradient = criterion([first, labels], outputs)
    own = np.float64(outputs[rows])
    assert loss == pytest.approx(
        plain_loss(criterion, first, outputs[:2]) + plain_loss(criterion, labels, own), rel=1e-5
    )
    assert not gradient[2].any() and not gradient[rows.stop :].any()
    for direction in 1e-6 * rng.normal(size=(3, *own.shape)):
        change = plain_loss(criterion, labels, own + direction) - plain_loss(
            criterion, labels, own - direction
        )
        assert (gradient[rows] * direction).sum() == pytest.approx(change / 2, abs=2e-11)
