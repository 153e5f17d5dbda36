import numpy as np
import pytest

from phonerec.training.blocks import Block, ParallelOptions, deal, with_block_momentum

HOUR = 360_000  # frames


def test_the_update_is_nesterovs_momentum_in_its_usual_form():
    """There, jobs start from W + m * delta, and then delta = m * delta + (their mean - their start)."""
    rng, momentum = np.random.default_rng(0), 0.7
    values, velocity = rng.normal(size=5), np.zeros(5)
    model, delta = values.copy(), np.zeros(5)
    for _ in range(6):
        start = model + momentum * delta
        assert values == pytest.approx(start)
        mean = start - 0.1 * np.sin(start)
        delta = momentum * delta + (mean - start)
        model = model + delta
        values = with_block_momentum(values, mean, velocity, momentum)


def test_one_job_trains_as_the_step_does():
    assert Block(3).momentum == 0 and Block(3).batch_size(512) == 512


@pytest.mark.parametrize("count", [1, 7, 300])
def test_each_utterance_is_dealt_once_and_the_lists_are_even(count):
    rng = np.random.default_rng(0)
    lengths = dict(zip(map(str, range(200)), rng.integers(0, 1000, 200), strict=True))
    lists = deal(list(lengths), list(lengths.values()), count, rng)
    dealt = [key for keys in lists for key in keys]
    assert len(lists) == count and sorted(dealt) == sorted(lengths) and dealt != list(lengths)
    assert np.ptp([sum(map(lengths.get, keys)) for keys in lists]) <= 2000


def test_jobs_and_blocks_grow_with_the_corpus():
    options = ParallelOptions()
    assert [options.jobs_for(int(hours * HOUR), 6, 40) for hours in (0.01, 1, 5, 100)] == [1, 1, 3, 8]
    assert options.jobs_for(100 * HOUR, 6, 2) == 2 and ParallelOptions(64).jobs_for(HOUR, 6, 1) == 64
    assert options.blocks_for(HOUR, 32, 8) == 3 and options.blocks_for(960 * HOUR, 6, 8) == 108
