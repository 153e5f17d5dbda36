"""Composed scores against plain sums, and their criterion against finite differences."""
# ruff: noqa: RUF001

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import log_softmax

from phonerec.base.arrays import float32, int32
from phonerec.base.errors import InputError
from phonerec.encoders.identity import DEFAULT
from phonerec.io.npz import read_arrays, write_arrays
from phonerec.lang.state_attributes import state_attributes
from phonerec.models.composed_network import ComposedNetwork, Composition
from phonerec.models.encoder_network import EncoderNetwork
from phonerec.training.criterion import CriterionOptions
from phonerec.training.multilingual import Language, MultilingualCriterion, MultilingualOptions
from phonerec.training.tdnn import summed_loss

HEARD = ["p", "b", "t", "m", "a", "i", "tʰ"]
FRAMES = float32(np.random.default_rng(1).normal(size=(9, 44)))


def random_network(log_priors):
    rng = np.random.default_rng(0)
    network = EncoderNetwork.initial(
        DEFAULT, float32(rng.normal(size=(5, 84))), 8, [1], float32(log_priors), rng
    )
    for values in network.tdnn.weights[-1], network.tdnn.norms[-1]:
        values[...] = rng.normal(size=values.shape)
    return network


def composed_of(composition):
    return ComposedNetwork(random_network(np.zeros(3 * len(composition))), composition)


def test_a_states_score_is_the_sum_of_its_attributes_and_a_correction():
    composition = Composition.of_attributes(HEARD, ["p", "a"])
    composed, tdnn = composed_of(composition), composed_of(composition).network.tdnn
    outputs = tdnn.head.logits(tdnn.last_hidden(FRAMES)).reshape(9, -1, 3)
    output_of = dict(
        zip([None, *composition.phones, *composition.attributes], outputs.transpose(1, 2, 0), strict=True)
    )
    # d was never heard, and is far from both corrected phones. The ejective's attribute has no output.
    corrections = {"a": "a", "d": None, "pʰ": "p", "pʼ": "p"}
    expected = list(output_of[None])
    for phone, corrected in corrections.items():
        for state, amounts in enumerate(state_attributes(phone)):
            terms = [amount * output_of[name][state] for name, amount in amounts.items() if name in output_of]
            expected.append(sum(terms) + (output_of[corrected][state] if corrected else 0))
    log_priors = np.log(np.random.default_rng(2).dirichlet(np.ones(15)))
    found = composed.for_phones([None, *corrections], log_priors).score(FRAMES)
    assert found == pytest.approx(log_softmax(np.transpose(expected) + log_priors, axis=1), abs=1e-3)


def test_without_attributes_an_unheard_phone_is_its_nearest():
    scores = (
        composed_of(Composition(tuple(HEARD))).for_phones(["b", "ɓ", "i", "ɪ"], np.zeros(12)).score(FRAMES)
    )
    assert scores[:, :3] == pytest.approx(scores[:, 3:6]) and scores[:, 6:9] == pytest.approx(scores[:, 9:])
    assert not np.allclose(scores[:, :3], scores[:, 6:9])


def test_an_ordinary_network_keeps_its_scores_in_any_composition(tmp_path):
    symbols = [*HEARD, None]
    plain = random_network(np.log(np.random.default_rng(3).dirichlet(np.ones(24))))
    free = ComposedNetwork.of_plain(plain, symbols)
    assert free.for_phones(symbols, plain.log_priors).score(FRAMES) == pytest.approx(
        plain.score(FRAMES), abs=1e-4
    )
    free.recomposed(Composition.of_attributes(HEARD, ["a"]), symbols).save(tmp_path / "a.npz")
    composed = ComposedNetwork.load(tmp_path / "a.npz")
    assert composed.for_phones(symbols, plain.log_priors).score(FRAMES) == pytest.approx(
        plain.score(FRAMES), abs=0.3
    )

    write_arrays(tmp_path / "a.npz", read_arrays(tmp_path / "a.npz") | {"phones": np.array(["a", "i"])})
    with pytest.raises(InputError, match="outputs do not fit"):
        ComposedNetwork.load(tmp_path / "a.npz")


@pytest.fixture
def criterion():
    symbols, composition = [None, *HEARD], Composition.of_attributes(HEARD, ["p", "a"])
    spoken = [[0, 1, 5, 1, 5, 0], [0, 2, 6, 3, 4, 7]]
    languages = [
        Language.of([np.repeat((3 * int32(phones))[:, None] + [0, 1, 2], 2)], 8) for phones in spoken
    ]
    weights = composition.weights(symbols), composition.weights(symbols, corrections=False)
    return MultilingualCriterion(
        *weights, np.full(24, 0.6), languages, CriterionOptions(), MultilingualOptions(2)
    )


def test_the_gradient_is_that_of_the_loss(criterion):
    rng = np.random.default_rng(0)
    chunks = [
        criterion.labels(int32([3, 4, 5, 15, 15, 16, 17]), 0),
        criterion.labels(int32([6, 7, 8, 8, 18]), 1),
    ]
    outputs = float32(0.3 * rng.normal(size=(15, 3 * criterion.weights.shape[1])))
    _, gradient = summed_loss(criterion, chunks, outputs)
    assert not gradient[[7, 8, 14]].any()  # the padding
    for _ in range(4):
        step = float32(0.01 * rng.normal(size=outputs.shape))
        above, below = (summed_loss(criterion, chunks, outputs + shift)[0] for shift in (step, -step))
        assert (above - below) / 2 == pytest.approx((gradient * step).sum(), rel=0.02, abs=1e-3)


def test_only_a_languages_own_phones_compete_at_its_priors(criterion):
    plain = replace(criterion, criterion=CriterionOptions(sequence_weight=0), options=MultilingualOptions(0))
    outputs = np.zeros((3, 3 * criterion.weights.shape[1]), np.float32)
    for language, states, phones in (0, [3, 4, 5], 3), (1, [6, 7, 8], 6):
        loss, _ = plain(plain.labels(int32(states), language), outputs)
        assert loss == pytest.approx(3 * np.log(3 * phones), rel=1e-4)
