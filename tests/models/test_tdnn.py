from dataclasses import replace

import numpy as np
import pytest
from scipy.special import log_softmax

from phonerec.models.tdnn import Steps, Tdnn

DIM, WIDTH, STATES = 2, 6, 4


@pytest.fixture
def network():
    rng = np.random.default_rng(0)
    network = Tdnn.initial(DIM, WIDTH, [1, 2], np.log(np.full(STATES, 0.25, np.float32)), 2, rng)
    for values in network.parameters:
        values += 0.3 * rng.standard_normal(values.shape)
    return network


def plain_outputs(network, parameters, chunks, masks, moments=None):
    """The logits, a step at a time in double precision. Without `moments`, the chunks' own are used."""
    weights, norms = parameters[:4], parameters[4:]
    rows = [
        np.float64([*frames, *[frames[-1]] * (-len(frames) % 3)]).reshape(-1, 3 * DIM) for frames in chunks
    ]
    hidden = np.vstack(rows)
    chunk = np.repeat(range(len(rows)), list(map(len, rows)))
    for layer, dilation in enumerate(network.dilations):
        sums = np.zeros((len(hidden), WIDTH))
        kernels = np.split(weights[layer], 3, axis=1)
        for t in range(len(hidden)):
            for kernel, other in zip(kernels, (t - dilation, t, t + dilation), strict=True):
                if 0 <= other < len(hidden) and chunk[other] == chunk[t]:
                    sums[t] += hidden[other] @ kernel
        mean, variance = (sums.mean(0), sums.var(0)) if moments is None else np.split(moments[layer], 2)
        values = (sums - mean) / np.sqrt(variance + 1e-5) * norms[layer][:WIDTH] + norms[layer][WIDTH:]
        hidden = np.maximum(values, 0) * masks[layer][chunk] + (hidden if layer else 0)
    return (hidden @ weights[-1] + norms[-1]).reshape(3 * len(hidden), -1)


def test_the_gradients_are_those_of_a_plain_network_by_finite_differences(network):
    rng = np.random.default_rng(1)
    chunks = [rng.normal(size=(n, DIM)) for n in (14, 1, 9)]
    wanted = np.float32(rng.normal(size=(27, 6)))
    masks = np.float32(1.25 * (rng.random((3, 3, WIDTH)) > 0.2))

    def loss_of(outputs):
        return ((outputs - wanted) ** 2).sum() / 2, outputs - wanted

    def loss(parameters):
        return loss_of(plain_outputs(network, parameters, chunks, masks))[0] / 30

    value, (*gradients, moments) = network.gradients(Steps.of(chunks), loss_of, masks, 30)
    parameters = [np.float64(values) for values in network.parameters]
    assert value == pytest.approx(loss(parameters), rel=1e-5)
    by_moments = plain_outputs(network, parameters, chunks, masks, moments)
    assert loss_of(by_moments)[0] / 30 == pytest.approx(value, rel=1e-4)
    for values, gradient in zip(parameters, gradients, strict=True):
        for index in rng.choice(values.size, 10, replace=False):
            values.flat[index] += 1e-7
            above = loss(parameters)
            values.flat[index] -= 1e-7
            assert gradient.flat[index] == pytest.approx((above - loss(parameters)) / 1e-7, abs=1e-4)


@pytest.mark.parametrize("length", [1, 2, 20])
def test_scores_are_averaged_over_the_phases(network, length):
    frames = np.float32(np.random.default_rng(2).normal(size=(length, DIM)))
    masks = np.ones((3, 1, WIDTH))
    by_phase = []
    for phase in range(3):
        delayed = [frames[0]] * phase + list(frames)
        outputs = plain_outputs(network, network.parameters, [delayed], masks, network.moments)
        by_phase.append(outputs[phase : phase + length, :STATES])
    assert network.score(frames) == pytest.approx(log_softmax(by_phase[0], axis=1), abs=1e-4)
    assert replace(network, phases=3).score(frames) == pytest.approx(
        log_softmax(np.mean(by_phase, 0), axis=1), abs=1e-4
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
