from dataclasses import replace

import numpy as np
import pytest
from scipy.special import log_softmax

from phonerec.models.tdnn import Steps, Targets, Tdnn

DIM, WIDTH, STATES = 2, 6, 4


@pytest.fixture
def network():
    rng = np.random.default_rng(0)
    network = Tdnn.initial(DIM, WIDTH, [1, 2], np.log(np.full(STATES, 0.25, np.float32)), 2, rng)
    for values in network.parameters:
        values += 0.3 * rng.standard_normal(values.shape)
    return network


def plain_outputs(network, parameters, frames, masks):
    """One piece, a step at a time and in double precision."""
    weights, norms = parameters[:4], parameters[4:]
    hidden = np.float64([*frames, *[frames[-1]] * (-len(frames) % 3)]).reshape(-1, 3 * DIM)
    for layer, dilation in enumerate(network.dilations):
        sums, kernels = np.zeros((len(hidden), WIDTH)), np.split(weights[layer], 3, axis=1)
        for t in range(len(hidden)):
            for kernel, other in zip(kernels, (t - dilation, t, t + dilation), strict=True):
                sums[t] += hidden[other] @ kernel if 0 <= other < len(hidden) else 0
        normal = (sums - sums.mean(1, keepdims=True)) / np.sqrt(sums.var(1, keepdims=True) + 1e-5)
        hidden = np.maximum(normal * norms[layer][:WIDTH] + norms[layer][WIDTH:], 0) * masks[layer] + (
            hidden if layer else 0
        )
    return (hidden @ weights[-1] + norms[-1]).reshape(3 * len(hidden), -1)[: len(frames)]


def test_loss_and_gradients_are_those_of_a_plain_network_by_finite_differences(network):
    rng = np.random.default_rng(1)
    pieces, states = (
        [rng.normal(size=(n, DIM)) for n in (14, 1, 9)],
        [rng.integers(STATES, size=n) for n in (14, 1, 9)],
    )
    masks, has = (
        np.float32(1.25 * (rng.random((3, 3, WIDTH)) > 0.2)),
        np.float32([[0, 1], [1, 1], [0, 0], [1, 0]]),
    )

    def loss(parameters):
        outputs = np.vstack(
            [plain_outputs(network, parameters, own, masks[:, n]) for n, own in enumerate(pieces)]
        )
        labels, logits = np.concatenate(states), outputs[:, STATES:]
        of_states = -(
            (0.9 * np.eye(STATES)[labels] + 0.1 / STATES) * log_softmax(outputs[:, :STATES], axis=1)
        ).sum()
        return (of_states + 0.4 * np.logaddexp(0, logits * (1 - 2 * has[labels])).sum()) / 30

    filled = np.concatenate([states[0], [-1], states[1], [-1, -1], states[2]])
    value, gradients = network.gradients(Steps.of(pieces), Targets(filled, has, 0.4, 0.1), masks, 30)
    parameters = [np.float64(values) for values in network.parameters]
    assert value == pytest.approx(loss(parameters), rel=1e-5)
    for values, gradient in zip(parameters, gradients, strict=True):
        for index in rng.choice(values.size, 10, replace=False):
            values.flat[index] += 1e-6
            above = loss(parameters)
            values.flat[index] -= 1e-6
            assert gradient.flat[index] == pytest.approx((above - loss(parameters)) / 1e-6, abs=2e-5)


@pytest.mark.parametrize("length", [1, 2, 20])
def test_scores_are_averaged_over_the_phases(network, length):
    frames = np.float32(np.random.default_rng(2).normal(size=(length, DIM)))
    each = [
        plain_outputs(network, network.parameters, [frames[0]] * n + list(frames), np.ones(3))[n:, :STATES]
        for n in range(3)
    ]
    assert network.score(frames) == pytest.approx(log_softmax(each[0], axis=1), abs=1e-4)
    assert replace(network, phases=3).score(frames) == pytest.approx(
        log_softmax(np.mean(each, 0), axis=1), abs=1e-4
    )
    assert network.score(frames[:0]).shape == (0, STATES)


def test_layers_that_do_not_fit_are_refused_before_any_kernel_runs(network):
    arrays = network.to_arrays()
    assert Tdnn.from_arrays(arrays).dilations == [1, 1, 2]
    for name, broken in (
        ("norm1", np.ones(3)),
        ("weights2", np.ones((WIDTH, WIDTH))),
        ("dilations", np.array([1, 0, 1])),
    ):
        with pytest.raises(ValueError, match="do not fit"):
            Tdnn.from_arrays(arrays | {name: broken})
