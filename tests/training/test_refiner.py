# ruff: noqa: RUF001

import numpy as np
import pytest

from phonerec.features.fine_bands import BANDS
from phonerec.lang.boundary_types import BoundaryTypes, Edge
from phonerec.models.refiner import OUTPUTS, Refiner, shipped_refiner
from phonerec.training.refiner import window_loss

TYPES = BoundaryTypes(["", "a", "tʃ", "m"])


def test_a_phone_has_a_class_at_each_end_by_its_ipa_or_else_its_attributes():
    ipa = ["", "", "d͡ʒ", "ⁿd", "ʔ", "r", "?", "?", "?"]
    attributes = [(), ("silence",), (), (), (), (), ("fricative", "coronal"), ("stop", "voiced"), ("odd",)]
    types = BoundaryTypes.of(ipa, attributes)
    assert [Edge(one).name.lower() for one in types.starts_as[1:-1]] == [
        *("pause", "voiced_stop", "nasal", "glottal", "tap", "voiceless_fricative", "voiced_stop")
    ]
    assert types.ends_as[2:4].tolist() == [Edge.VOICED_FRICATIVE, Edge.VOICED_STOP]
    assert types.is_known.tolist() == [True] * 8 + [False]


def test_the_gradient_of_the_loss_is_its_slope():
    rng = np.random.default_rng(0)
    labels, logits = np.zeros((260, 2), np.int32), rng.normal(0, 0.3, (260, OUTPUTS))
    labels[[3, 20, 90, 130, 240], 0] = 1 + np.array([1, 2, 2 * 4 + 1, 1 * 4 + 3, 3 * 4])
    labels[[70, 90], 1] = 1
    direction = rng.normal(0, 1e-3, logits.shape)
    above, below = (window_loss(TYPES, labels, logits + step)[0] for step in (direction, -direction))
    assert (window_loss(TYPES, labels, logits)[1] * direction).sum() == pytest.approx(
        (above - below) / 2, rel=0.01
    )
    assert not window_loss(TYPES, 0 * labels, logits)[1].any()


def test_a_windows_scores_are_sums_of_the_whole_networks_outputs():
    refiner, bands = shipped_refiner(), np.random.default_rng(0).normal(size=(100, BANDS)).astype(np.float32)
    components = TYPES.components(np.array([0, 2, 1]), np.array([2, 1, 3]))
    frames = (np.array([[-7], [41], [80]]) + np.arange(31)).clip(0, 99)
    scores, bursts = refiner.scores(bands, components, frames)
    tdnn = refiner.tdnn
    outputs = (tdnn.last_hidden(bands) @ tdnn.weights[-1] + tdnn.norms[-1]).reshape(-1, OUTPUTS)[:100]
    expected = [outputs[row, :-1] @ own for row, own in zip(frames, components, strict=True)]
    assert scores == pytest.approx(np.array(expected), abs=1e-3) and bursts == pytest.approx(
        outputs[:, -1], abs=1e-3
    )


def test_a_network_for_other_inputs_is_refused():
    arrays = shipped_refiner().to_arrays()
    with pytest.raises(ValueError, match="other inputs"):
        Refiner.from_arrays(arrays | {"weights0": arrays["weights0"][3:]})
