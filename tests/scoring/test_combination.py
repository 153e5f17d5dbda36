import numpy as np
import pytest

from phonerec.models.transitions import Segments
from phonerec.scoring.combination import CombinationOptions, Combiner, Example, phone_accuracies
from phonerec.scoring.confidence import calibrated, confidence_error, fit_confidence
from phonerec.scoring.error_rate import Errors, Reference
from phonerec.scoring.significance import difference_interval
from phonerec.scoring.tuning import ErrorMeter
from phonerec.search.lattice import Lattice, Weights
from phonerec.search.scored_lattice import ScoredLattice

LENGTH = 20


def example(rng):
    """Two phones compete at each place. The first pass and source 0 know as much, and the rest nothing."""
    said, source = rng.integers(1, 3, LENGTH), np.int32(np.repeat(np.arange(LENGTH), 2))
    label = np.int32(np.tile([1, 2], LENGTH))
    is_right, noise = 1.0 * (label == said[source]), rng.normal(size=(7, 2 * LENGTH))
    times, none = np.int32(10 * np.arange(LENGTH + 1)), np.zeros(2 * LENGTH)
    lattice = Lattice(source, source + 1, label, none, is_right + noise[0], times, np.int32([]))
    sources = np.column_stack([100 * (is_right + noise[1]) - 5000, *noise[2:]])
    return Example(ScoredLattice(lattice, source, none, sources), is_right), Reference(
        [((phone,),) for phone in said]
    )


def in_turn(tasks):
    return [task() for task in tasks]


def test_a_useful_source_gets_its_due_whatever_its_scale_and_noise_seldom_stays():
    kept, weights = [], []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        examples, refs = zip(*(example(rng) for _ in range(45)), strict=True)
        meter, folds = ErrorMeter(dict(enumerate(refs)), []), {n: n % 3 for n in range(45)}
        combiner = Combiner(dict(enumerate(examples)), folds, meter, Weights(1.0, 0.0), CombinationOptions())
        kept.append(choice := combiner.choose(np.arange(7) > 0, in_turn))
        mix = combiner.mix(choice)
        assert mix.ngram_share == 0 and (np.array(mix.sources) > 0).tolist() == choice[1:].tolist()
        weights.append(mix.sources[0])
    assert np.array(kept)[:, 1].all() and np.array(kept)[:, 2:].mean() < 0.25
    assert np.mean(weights) == pytest.approx(0.01, rel=0.2)


def test_accuracy_of_right_wrong_inserted_and_silent_phones():
    said = Segments(np.array([1, 2, 3]), np.array([0, 10, 20]), np.array([10, 20, 30]))
    heard = Segments(np.array([2, 3, 2, 2, 1]), np.array([10, 10, 0, 15, 10]), np.array([20, 20, 10, 20, 20]))
    assert phone_accuracies(heard, said, [1]).tolist() == [1, 0, -1, 0, 0]


def test_overconfidence_is_calibrated_away_on_new_speech():
    rng = np.random.default_rng(0)

    def utterances():
        rows, refs = {}, {}
        for key in range(150):
            odds = rng.normal(1, 1.5, LENGTH)
            said, starts = 1 + np.arange(LENGTH), 10 * np.arange(LENGTH)
            heard = np.where(rng.logistic(size=LENGTH) < odds, said, 99)
            rows[key] = np.column_stack([heard, starts, starts + 10, 1 / (1 + np.exp(-2 * odds - 1))])
            refs[key] = Reference([((phone,),) for phone in said])
        return rows, refs

    weights, (rows, refs) = fit_confidence(*utterances()), utterances()
    assert confidence_error(rows, refs) > 10
    assert confidence_error({key: calibrated(own, weights) for key, own in rows.items()}, refs) < 3
    assert calibrated(np.empty((0, 4)), weights).shape == (0, 4)


def test_the_interval_of_a_difference_is_paired():
    baseline = [Errors(10, n % 9, 0, 0) for n in range(50)]
    assert difference_interval([own._replace(insertions=1) for own in baseline], baseline) == (10, 10)
