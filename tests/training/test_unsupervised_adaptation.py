import numpy as np
import pytest
from scipy.special import softmax

from phonerec.base.arrays import offsets
from phonerec.models.gmm import Gmms
from phonerec.training.adaptation import MllrOptions
from phonerec.training.unsupervised_adaptation import (
    MAP,
    MLLR,
    Method,
    SpeakerAdaptation,
    lattice_occupancies,
)
from tests.phone_lattices import NUM_FRAMES, TRANSITIONS, WEIGHTS, phone_lattice, scored_paths

NUM_PDFS, DIM = TRANSITIONS.num_pdfs, 2
MEANS = np.random.default_rng(0).normal(0, 3, (NUM_PDFS, DIM))


def adaptation(silence_weight=1.0):
    """Of one Gaussian for each pdf. Phone 1, with pdfs 0 and 1, is silence."""
    gmms = Gmms.from_moments(offsets([1] * NUM_PDFS), np.ones(NUM_PDFS), MEANS, np.ones_like(MEANS))
    options = MllrOptions(least_frames=1, prior_frames=1e-9)
    return SpeakerAdaptation(
        gmms, TRANSITIONS, [1], silence_weight, [Method(MLLR, 1), Method(MAP, 2)], options
    )


def utterance(shift, posterior=1.0):
    """Features and occupancies, with one frame for each pdf, at its mean plus `shift`."""
    pdfs = np.arange(NUM_PDFS)
    return np.float32(MEANS + shift), np.column_stack([pdfs, pdfs, np.full(NUM_PDFS, posterior)])


@pytest.mark.parametrize("seed", range(3))
def test_occupancies_are_the_summed_posteriors_of_the_paths(seed):
    lattice = phone_lattice(seed)
    paths, scores = scored_paths(lattice)
    expected = np.zeros((NUM_FRAMES, NUM_PDFS))
    for arcs, posterior in zip(paths, softmax(0.5 * scores / WEIGHTS.lm_weight), strict=True):
        expected[np.arange(NUM_FRAMES), TRANSITIONS.pdf[lattice.alignment(arcs)]] += posterior
    rows = np.column_stack([*np.nonzero(expected), expected[expected > 0]])
    assert lattice_occupancies(lattice, WEIGHTS, 0.5, TRANSITIONS) == pytest.approx(rows, abs=1e-5)


def test_frames_count_by_their_posteriors_and_silence_for_less():
    sums = adaptation(silence_weight=0.1).statistics([utterance(1.0, posterior=0.5), utterance(0.0)])
    weights = np.array([0.1, 0.1, 1, 1, 1, 1])
    assert sums[:, 2 * DIM] == pytest.approx(1.5 * weights)
    assert sums[:, :DIM] == pytest.approx(weights[:, None] * (0.5 * (MEANS + 1) + MEANS), abs=1e-5)


@pytest.mark.parametrize(("shifts", "mllr_shifts"), [([1, 2, 6], [4, 3.5, 1.5]), ([3], [3])])
def test_mllr_sees_the_other_folds_if_there_are_any_and_map_sees_all(shifts, mllr_shifts):
    speaker = adaptation()
    folds = speaker.fold_models([speaker.statistics([utterance(shift)]) for shift in shifts])
    for (by_mllr, by_map), mllr_shift in zip(folds, mllr_shifts, strict=True):
        assert by_mllr.moments()[1] == pytest.approx(MEANS + mllr_shift, abs=1e-3)
        assert by_map.moments()[1] == pytest.approx(MEANS + sum(shifts) / (len(shifts) + 2), abs=1e-3)
