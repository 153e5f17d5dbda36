import numpy as np
import pytest
from scipy.special import softmax

from phonerec.landmarks.class_posteriors import lattice_class_posteriors, pdf_membership
from tests.phone_lattices import MEMBERS, NUM_FRAMES, TRANSITIONS, WEIGHTS, phone_lattice, scored_paths


def test_a_class_posterior_is_the_sum_over_its_pdfs():
    posteriors = np.random.default_rng(0).dirichlet(np.ones(6), 5)
    expected = np.column_stack([posteriors[:, :4].sum(axis=1), posteriors[:, 2:].sum(axis=1)])
    assert posteriors @ pdf_membership(MEMBERS, TRANSITIONS) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(3))
def test_a_class_posterior_is_the_sum_over_the_paths_that_are_in_the_class(seed):
    lattice = phone_lattice(seed)
    paths, scores = scored_paths(lattice)
    expected = np.zeros((NUM_FRAMES, len(MEMBERS)))
    for arcs, posterior in zip(paths, softmax(scores / WEIGHTS.lm_weight), strict=True):
        for phone, start, end in zip(*lattice.segments(arcs), strict=True):
            expected[start:end] += posterior * MEMBERS[:, phone]
    assert lattice_class_posteriors(lattice, WEIGHTS, (), MEMBERS) == pytest.approx(expected, abs=1e-5)
