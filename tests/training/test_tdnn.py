import logging

import numpy as np
import pytest

from phonerec.models.tdnn import Tdnn
from phonerec.training.augment import MaskOptions, at_speed, masked, stretched
from phonerec.training.criterion import Criterion, CriterionOptions
from phonerec.training.network import Examples, frame_error
from phonerec.training.tdnn import Speech, TdnnTrainingOptions, train_tdnn

OPTIONS = TdnnTrainingOptions(
    epochs=6, piece_frames=40, batch_size=150, learning_rate=0.02, masks=MaskOptions(0, 0, 0, 0, 0)
)
FRAMES = {str(n): np.float32(np.random.default_rng(n).normal(size=(30 + 3 * n, 2))) for n in range(40)}
# A frame's state is the sign of one that came four frames before.
EXAMPLES = Examples(list(FRAMES), FRAMES.get, lambda key: np.int32(np.roll(FRAMES[key][:, 0], 4) > 0))


CRITERION = Criterion(
    np.full(2, 0.5), np.full((2, 2), 0.5), np.empty((2, 0)), CriterionOptions(sequence_weight=0)
)


class Store:
    def __init__(self, state=None):
        self.states = [state] * bool(state)

    def load(self):
        return self.states[-1] if self.states else None

    def save(self, state):
        self.states.append({name: values.copy() for name, values in state.items()})


def trained(store, threads):
    rng = np.random.default_rng(0)
    network = Tdnn.initial(2, 16, [1], np.log(np.float32([0.5, 0.5])), 0, rng)
    speech = Speech(EXAMPLES.keys, lambda key, _: (FRAMES[key], EXAMPLES.labels(key)), CRITERION)
    train_tdnn(network, speech, EXAMPLES, OPTIONS, rng, store, threads)
    return network


def test_it_learns_a_delay_and_resumes_to_the_same_network_on_other_cores(caplog):
    caplog.set_level(logging.INFO, "phonerec")
    whole = trained(store := Store(), 1)
    assert frame_error(whole, EXAMPLES) < 12
    resumed = trained(Store(store.states[2]), 2)
    assert all(map(np.array_equal, whole.parameters, resumed.parameters))
    assert "resuming after pass 3" in caplog.text and " left" in caplog.text


def test_speed_changes_length_and_pitch_and_labels_follow():
    faster = at_speed(np.sin(2 * np.pi * 0.05 * np.arange(11_000)), 1.1)
    assert len(faster) == 10_000 and abs(np.fft.rfft(faster)).argmax() == 550
    assert stretched(np.repeat([7, 8], [4, 8]), 9).tolist() == [7] * 3 + [8] * 6


def test_masks_blank_whole_bands_and_frames_of_a_copy():
    frames, rng = np.ones((200, 40), np.float32), np.random.default_rng(0)
    blanked = np.array([masked(frames, MaskOptions(1, 6, 0.5, 20), rng) == 0 for _ in range(300)])
    bands, times = blanked.all(axis=1), blanked.all(axis=2)
    assert (blanked == bands[:, None] | times[:, :, None]).all() and frames.all()
    assert (bands.sum(1).max(), times.sum(1).max()) == (6, 20) and bands.sum(1).mean() == pytest.approx(
        3, abs=0.4
    )
