import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.special import logsumexp

from phonerec.models.transitions import Segments
from phonerec.scoring.combination import (
    CombinationOptions,
    Combiner,
    Example,
    Fold,
    arc_accuracies,
    phone_accuracies,
)
from phonerec.scoring.confidence import calibrated, fit_confidence, hypothesis_calibration_error
from phonerec.scoring.error_rate import Errors, Reference
from phonerec.scoring.significance import difference_interval
from phonerec.scoring.tuning import ErrorMeter
from phonerec.search.lattice import Lattice, Weights
from phonerec.search.scored_lattice import ArcPhones, ScoredLattice
from tests.brute_force import lattice_paths

LENGTH = 20


def example(rng, length=LENGTH):
    """Two phones compete in each slot. The first pass and source 0 are as informative; the rest are noise."""
    reference = rng.integers(1, 3, length)
    source = np.int32(np.repeat(np.arange(length), 2))
    label = np.int32(np.tile([1, 2], length))
    is_right = 1.0 * (label == reference[source])
    noise = rng.normal(size=(7, 2 * length))
    times = np.int32(10 * np.arange(length + 1))
    zeros = np.zeros(2 * length)
    lattice = Lattice(source, source + 1, label, zeros, is_right + noise[0], times, np.int32([]))
    sources = np.column_stack([100 * (is_right + noise[1]) - 5000, *noise[2:]])
    scored = ScoredLattice(lattice, source, zeros, sources)
    return Example(scored, is_right), Reference([((phone,),) for phone in reference])


def test_the_loss_is_differenced_mmi_over_all_paths_and_the_gradient_is_its_own():
    rng = np.random.default_rng(0)
    examples = [example(rng, length)[0] for length in (3, 4)]

    def brute_force(weights):
        loss = 0.0
        for (lattice, _, ngram, sources), accuracy in examples:
            scores = np.column_stack([lattice.acoustic, lattice.graph, -np.ones(len(ngram)), ngram, sources])
            paths = np.array(lattice_paths(lattice))
            totals = (scores @ weights)[paths].sum(axis=1)
            loss += logsumexp(totals) - logsumexp(totals + 2.0 * accuracy[paths].sum(axis=1))
        return loss

    weights = np.array([0.5, 1, 0.2, 0.3, 0.004, *rng.random(5)])
    loss, gradient = Fold(examples, [], 2.0).loss(weights)
    assert loss == pytest.approx(brute_force(weights), abs=1e-4)
    assert gradient == pytest.approx(approx_fprime(weights, brute_force), rel=1e-3, abs=1e-3)


def in_turn(tasks):
    return [task() for task in tasks]


def test_a_useful_source_gets_its_due_whatever_its_scale_and_noise_seldom_stays():
    kept, weights = [], []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        examples, refs = zip(*(example(rng) for _ in range(45)), strict=True)
        meter = ErrorMeter(dict(enumerate(refs)), [])
        folds = {n: n % 3 for n in range(45)}
        combiner = Combiner(dict(enumerate(examples)), folds, meter, Weights(1.0, 0.0), CombinationOptions())
        selected = combiner.choose(np.arange(7) > 0, in_turn)
        kept.append(selected)
        combination = combiner.fit_weights(selected)
        assert combination.ngram_share == 0
        assert (np.array(combination.sources) > 0).tolist() == selected[1:].tolist()
        weights.append(combination.sources[0])
    assert np.array(kept)[:, 1].all() and np.array(kept)[:, 2:].mean() < 0.25
    assert np.mean(weights) == pytest.approx(0.01, rel=0.2)


def test_accuracy_of_right_wrong_inserted_and_silent_phones():
    reference = Segments(*np.array([[1, 2, 3], [0, 10, 20], [10, 20, 30]]))
    hypothesis = Segments(*np.array([[2, 3, 2, 2, 1], [10, 10, 0, 15, 10], [20, 20, 10, 20, 20]]))
    assert phone_accuracies(hypothesis, reference, [1]).tolist() == [1, 0, -1, 0, 0]
    arcs = ArcPhones(hypothesis, np.array([0, 2, 2, 5]))  # the second has no phones
    assert arc_accuracies(arcs, reference, [1]).tolist() == [1, 0, -1]


def test_overconfidence_is_calibrated_away_on_new_speech():
    rng = np.random.default_rng(0)

    def utterances():
        rows, refs = {}, {}
        for key in range(150):
            odds = rng.normal(1, 1.5, LENGTH)
            reference = 1 + np.arange(LENGTH)
            starts = 10 * np.arange(LENGTH)
            hypothesis = np.where(rng.logistic(size=LENGTH) < odds, reference, 99)
            rows[key] = np.column_stack([hypothesis, starts, starts + 10, 1 / (1 + np.exp(-2 * odds - 1))])
            refs[key] = Reference([((phone,),) for phone in reference])
        return rows, refs

    weights = fit_confidence(*utterances())
    rows, refs = utterances()
    assert hypothesis_calibration_error(rows, refs) > 10
    assert hypothesis_calibration_error({key: calibrated(rows[key], weights) for key in rows}, refs) < 3
    assert calibrated(np.empty((0, 4)), weights).shape == (0, 4)


def test_the_interval_of_a_difference_is_paired():
    baseline = [Errors(10, n % 9, 0, 0) for n in range(50)]
    assert difference_interval([errors._replace(insertions=1) for errors in baseline], baseline) == (10, 10)
