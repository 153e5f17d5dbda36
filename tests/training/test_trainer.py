"""The trainer, on a toy task for each kind of network."""

import logging
from copy import deepcopy
from functools import partial

import numpy as np
import pytest

from phonerec.features.context import centred_context
from phonerec.models.tdnn import Tdnn
from phonerec.training import shuffle_buffer
from phonerec.training.augment import MaskOptions
from phonerec.training.criterion import Criterion, CriterionOptions
from phonerec.training.network import Examples, NetworkOptions, frame_error, frame_task, initial_network
from phonerec.training.tdnn import TdnnTrainingOptions, chunk_task
from phonerec.training.trainer import Learner, Trainer, Workers, assign


def examples(seed, label):
    rng = np.random.default_rng(seed)
    frames = {str(n): np.float32(rng.normal(size=(30 + 3 * n, 2))) for n in range(40)}
    return Examples(list(frames), frames.get, lambda key: np.int32(label(frames[key][:, 0])))


def slopes(rng, sign=1, patience=3):
    """A network, its task, and dev. Only the frames around a frame tell whether it rises."""
    train = examples(0, lambda values: np.gradient(values) > 0)
    options = NetworkOptions((32,), epochs=8, batch_size=64, learning_rate=0.01, patience=patience)
    network = initial_network(train, centred_context(1, 3), 2, options, rng)
    return network, frame_task(train, options), examples(1, lambda values: sign * np.gradient(values) > 0)


def delays(rng):
    """A frame's state is the sign of one that came four frames before."""
    train = examples(0, lambda values: np.roll(values, 4) > 0)
    options = TdnnTrainingOptions(6, 40, 150, learning_rate=0.02, masks=MaskOptions(0, 0, 0, 0, 0))
    loss = Criterion(np.full(2, 0.5), np.full((2, 2), 0.5), np.empty((2, 0)), CriterionOptions(1, 0))
    task = chunk_task(train.keys, lambda key, _: (train.frames(key), train.labels(key)), loss, options)
    return Tdnn.initial(2, 16, [1], np.log(np.float32([0.5, 0.5])), 0, rng), task, train


class Store(list):
    def load(self):
        return self[-1] if self else None

    def save(self, state):
        self.append({name: values.copy() for name, values in state.items()})


def trained(problem, store, threads=1, workers=None):
    rng = np.random.default_rng(0)
    network, task, dev = problem(rng)
    dev_error = partial(frame_error, network.score, dev)
    error = Trainer("toy", network, task, store, workers).train(dev_error, rng, threads)
    assert error == dev_error()
    return network.parameters + network.statistics, error


@pytest.mark.parametrize(("problem", "bound"), [(slopes, 3), (delays, 12)])
def test_it_learns_from_several_buffers_and_gives_one_network_however_it_is_run(
    problem, bound, caplog, monkeypatch
):
    monkeypatch.setattr(shuffle_buffer, "BUFFER_BYTES", 5000)
    caplog.set_level(logging.DEBUG, "phonerec")
    store = Store()
    whole, error = trained(problem, store)
    assert error < bound and " left" in caplog.text
    older = {"0": np.zeros(3), "steps": np.array(9), "passes": np.array(3), "errors": np.zeros(3)}
    for start, threads in ([older], 3), (store[:3], 2), (store, 1):
        assert all(map(np.array_equal, whole, trained(problem, Store(start), threads)[0]))
    assert "resuming after epoch 3" in caplog.text and caplog.text.count("resuming") == 2


def run_jobs(learner, block, shares):
    copies = [Learner(deepcopy(learner.network), learner.task) for _ in shares]
    for copy in copies:
        assign(copy.state, learner.state)
    return [
        copy.state | {"loss": copy.train_block(block, share)}
        for copy, share in zip(copies, shares, strict=True)
    ]


def test_jobs_resume_after_any_block_and_other_jobs_go_on_from_there(caplog):
    caplog.set_level(logging.INFO, "phonerec")
    two, store = Workers(2, {}, run_jobs), Store()
    whole, _ = trained(slopes, store, workers=two)
    for stop in range(5, 9):  # an epoch has three blocks, and a checkpoint of its own
        assert all(map(np.array_equal, whole, trained(slopes, Store(store[:stop]), workers=two)[0]))
    assert "resuming after block 3 of epoch 2" in caplog.text
    assert trained(slopes, Store(store[:6]))[1] < 3 and "resuming after epoch 1" in caplog.text


def test_a_buffer_ends_when_it_is_full_and_nothing_is_read_ahead(monkeypatch):
    monkeypatch.setattr(shuffle_buffer, "BUFFER_BYTES", 10)
    sizes = iter([4, 6, 99, 12, 0, 3])
    buffers = shuffle_buffer.buffered(sizes, int, tuple)
    assert next(buffers) == (4, 6) and next(sizes) == 99
    assert list(buffers) == [(12,), (0, 3)]


def test_it_stops_on_dev_and_keeps_the_best_epoch():
    store = Store()
    _, error = trained(partial(slopes, sign=-1, patience=2), store)
    assert len(store) == 3 and error == store[-1]["errors"][0] < store[-1]["errors"][-1]
