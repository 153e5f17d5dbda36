from dataclasses import replace

import numpy as np
import pytest
import scipy.special

from phonerec.features.context import centred_context
from phonerec.models.network import Dropout, Network, log_softmax
from phonerec.models.optimisers import Adam
from phonerec.models.stc import Stc, scaled_likelihoods
from phonerec.training.network import Examples, log_priors


@pytest.mark.parametrize("activation", ["relu", "sigmoid"])
@pytest.mark.parametrize("rate", [0.0, 0.3])
def test_gradients_equal_finite_differences(activation, rate):
    rng = np.random.default_rng(0)
    inputs, labels = rng.normal(size=(12, 4)), rng.integers(3, size=12)
    network = Network.initial(centred_context(0, 1), inputs, [6, 5, 3], activation, rng)
    biases = [rng.normal(0, 0.3, len(bias)) for bias in network.biases]
    network = replace(network, weights=[weights.astype(float) for weights in network.weights], biases=biases)

    def evaluate():
        return network.gradients(inputs, labels, Dropout(rate, np.random.default_rng(1)), 20)

    for values, gradient in zip(network.parameters, evaluate()[1], strict=True):
        for index in np.ndindex(values.shape):
            values[index] += 1e-6
            above = evaluate()[0]
            values[index] -= 2e-6
            assert (above - evaluate()[0]) / 2e-6 == pytest.approx(gradient[index], abs=1e-6)
            values[index] += 1e-6


@pytest.mark.parametrize("classes", [1, 2, 3, 4, 5, 41, 120])
def test_log_softmax_equals_scipys_and_leaves_its_input(classes):
    wide = np.random.default_rng(0).normal(0, 100, (200, classes + 2)).astype(np.float32)
    logits = wide[:, :classes]
    before = logits.copy()
    assert log_softmax(logits) == pytest.approx(scipy.special.log_softmax(before, axis=1), abs=1e-4)
    assert np.array_equal(logits, before)


@pytest.mark.parametrize("labels", [[0, 3], [-1, 0], [0]])
def test_labels_that_do_not_fit_are_refused(labels):
    inputs = np.zeros((2, 4), np.float32)
    network = Network.initial(centred_context(0, 1), inputs, [3], "relu", np.random.default_rng(0))
    with pytest.raises(ValueError, match="labels do not fit"):
        network.gradients(inputs, np.array(labels), None, 2)


def test_adam_follows_its_published_form():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(3, 7)).astype(np.float32)
    optimiser = Adam([values], weight_decay=0.1)
    expected = values.astype(float)
    mean = square = 0
    for step in range(1, 30):
        gradient = rng.normal(size=values.shape).astype(np.float32)
        optimiser.step([gradient], 0.01)
        mean, square = 0.9 * mean + 0.1 * gradient, 0.999 * square + 0.001 * gradient**2
        expected -= 0.01 * (mean / (1 - 0.9**step) / np.sqrt(square / (1 - 0.999**step)) + 0.1 * expected)
    assert values == pytest.approx(expected, abs=1e-4)


def test_priors_are_relative_frequencies_and_an_unseen_class_gets_the_highest():
    labels = {"a": np.array([0, 0, 2]), "b": np.array([0])}
    assert np.exp(log_priors(Examples(list(labels), None, labels.get), 3)) == pytest.approx(
        [0.75, 0.75, 0.25]
    )


def test_stc_is_saved_whole_and_gives_distributions(tmp_path):
    rng = np.random.default_rng(0)
    shapes = (centred_context(2, 2), 6), (centred_context(1, 2), 6), (centred_context(0, 1), 8)
    networks = [
        Network.initial(context, rng.normal(size=(9, size)), [5, 4], "relu", rng) for context, size in shapes
    ]
    stc = Stc(*networks, np.log(np.float32([0.1, 0.2, 0.3, 0.4])))
    frames = rng.random((1500, 3), np.float32)
    stc.save(tmp_path / "final.npz")
    scores = Stc.load(tmp_path / "final.npz").score(frames)
    assert np.array_equal(scores, stc.score(frames))
    assert np.exp(scores).sum(axis=1) == pytest.approx(1, abs=1e-5)
    assert np.exp(scaled_likelihoods(scores, stc.log_priors, 1)) == pytest.approx(
        np.exp(scores) / [0.1, 0.2, 0.3, 0.4], rel=1e-5
    )
