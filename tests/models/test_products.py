import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from phonerec.features.context import centred_context
from phonerec.kernels import bfloat16
from phonerec.models.network import Network
from phonerec.models.products import bfloat16_product, training_product
from phonerec.models.tdnn import Steps, Tdnn

LAYOUTS = {
    "rows": np.ascontiguousarray,
    "columns": np.asfortranarray,
    "strided": lambda matrix: np.repeat(matrix, 2, axis=1)[:, ::2],
}
layouts = st.sampled_from(sorted(LAYOUTS))
sizes = st.integers(0, 140)


def rounded(values):
    """To eight significant bits, halves away from zero."""
    fractions, exponents = np.frexp(values.astype(float))
    return np.ldexp(np.trunc(fractions * 256 + np.copysign(0.5, fractions)), exponents - 8)


@given(sizes, sizes, sizes, layouts, layouts)
@example(6, 32, 64, "rows", "columns")
@example(7, 33, 65, "columns", "columns")
@example(13, 1, 3, "columns", "rows")
def test_the_product_is_that_of_the_rounded_factors(rows, depth, width, left_layout, right_layout):
    rng = np.random.default_rng(0)
    left, right = (rng.standard_normal(shape, np.float32) for shape in ((rows, depth), (depth, width)))
    product = bfloat16_product(LAYOUTS[left_layout](left), LAYOUTS[right_layout](right))
    assert product.dtype == np.float32 and product.flags.c_contiguous
    np.testing.assert_allclose(product, rounded(left) @ rounded(right), atol=1e-4)


def test_a_nan_reaches_its_own_row_and_no_other():
    left = np.ones((7, 5), np.float32)
    left[2, 4] = np.nan
    assert np.isnan(bfloat16_product(left, np.ones((5, 3), np.float32))).sum(axis=1).tolist() == [
        0,
        0,
        3,
        0,
        0,
        0,
        0,
    ]


def test_matrices_that_do_not_fit_are_refused():
    with pytest.raises(ValueError, match="do not fit"):
        bfloat16_product(np.ones((2, 3), np.float32), np.ones((4, 2), np.float32))


@pytest.mark.parametrize("is_faster", [False, True])
def test_mixed_precision_is_used_only_where_it_is_wanted_and_faster(is_faster, monkeypatch):
    monkeypatch.setattr(bfloat16, "IS_FASTER", is_faster)
    assert training_product(False) is np.matmul
    assert training_product(True) is (bfloat16_product if is_faster else np.matmul)


def network_gradients(product):
    rng = np.random.default_rng(0)
    inputs, labels = rng.standard_normal((200, 31), np.float32), rng.integers(9, size=200)
    network = Network.initial(centred_context(0, 1), inputs, [70, 50, 9], "sigmoid", rng)
    return network.gradients(inputs, labels, None, 200, product)[1]


def tdnn_gradients(product):
    rng = np.random.default_rng(0)
    network = Tdnn.initial(5, 24, [1, 2], np.zeros(6), 0, rng)
    network.weights[-1][...] = rng.standard_normal(network.weights[-1].shape)
    for norm in network.norms[:-1]:
        norm[:] = np.repeat([0.2, 1], 24)  # every unit on, since rounding would switch those at the threshold
    steps = Steps.of([rng.standard_normal((600, 5), np.float32)])
    masks = np.ones((3, 1, 24), np.float32)
    by_logits = rng.standard_normal((600, 6), np.float32)
    return network.gradients(steps, lambda logits: (0.0, by_logits), masks, 600, product)[1]


@pytest.mark.parametrize("gradients", [network_gradients, tdnn_gradients])
def test_gradients_in_mixed_precision_are_near_those_in_full(gradients):
    pairs = zip(gradients(bfloat16_product), gradients(np.matmul), strict=True)
    assert 0 < max(np.linalg.norm(mixed - full) / np.linalg.norm(full) for mixed, full in pairs) < 0.02
