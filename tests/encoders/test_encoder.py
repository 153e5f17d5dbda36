import multiprocessing
import os
import sys
from unittest.mock import Mock

import ctranslate2
import numpy as np
import pytest
from faster_whisper.feature_extractor import FeatureExtractor
from scipy.special import logsumexp

from phonerec.base.errors import InputError
from phonerec.cli.workers import in_processes
from phonerec.encoders.encoder import BANDS, as_frames, windows
from phonerec.encoders.files import load_encoder, named_encoder, open_encoder
from phonerec.encoders.identity import DEFAULT, Identity
from phonerec.encoders.wav2vec2 import Wav2Vec2
from phonerec.features.mel import MelFrontEnd, MelOptions
from phonerec.features.whisper_mel import num_frames, whisper_mel
from phonerec.models.encoder_network import EncoderNetwork
from phonerec.models.tdnn import Steps
from phonerec.runtime.download import sha256
from tests.helpers import write
from tests.tiny_encoder import WIDTH, make_encoder, make_faster_whisper

TIME = np.arange(40000) / 16000
SOUND = np.float32(
    3000 * np.sin(3000 * TIME**2) + np.random.default_rng(0).normal(0, 30, len(TIME)) * (TIME > 1)
)


@pytest.fixture(params=[make_encoder, make_faster_whisper])
def encoder(request, tmp_path):
    return open_encoder(named_encoder(str(request.param(tmp_path / "mine"))).file)


@pytest.mark.parametrize("bands", [80, 128])
def test_the_spectrogram_is_that_of_faster_whisper(bands):
    theirs = FeatureExtractor(bands)(SOUND / 32768, padding=0).T
    ours = whisper_mel(np.pad(SOUND, 200, "reflect")[:-1], bands)
    np.testing.assert_allclose(ours, theirs, atol=1e-3)


@pytest.mark.parametrize("length", [0, 399, 400, 559, 560, 40000])
def test_its_frames_are_kaldis(length):
    kaldi = MelFrontEnd(MelOptions(16000)).num_frames(length)
    assert len(whisper_mel(SOUND[:length], 80)) == num_frames(length) == kaldi


@pytest.mark.parametrize("rows", [1, 800, 801, 1500, 1501, 9999])
def test_windows_keep_each_row_once_and_away_from_a_cut(rows):
    indexes = np.arange(rows)
    assert np.array_equal(np.concatenate([indexes[window][kept] for window, kept in windows(rows)]), indexes)
    for window, kept in windows(rows):
        seen, used = indexes[window], indexes[window][kept]
        assert len(seen) <= 800 and (seen[0], seen[-1]) == (
            max(used[0] - 50, 0),
            min(used[-1] + 50, rows - 1),
        )


def test_rows_come_every_20_ms_whatever_the_level_and_length(encoder):
    rows = encoder.rows(SOUND)
    assert rows.shape == (124, WIDTH + 2 * BANDS) and rows[:, :WIDTH].std(axis=0).min() > 0
    assert np.array_equal(encoder.vectors(SOUND), rows[:, : encoder.width])
    np.testing.assert_allclose(encoder.rows(SOUND / 30), rows, atol=0.1)
    assert [len(encoder.rows(np.resize(SOUND, size))) for size in (0, 560, 720, 640400)] == [1, 1, 2, 2001]
    frames = as_frames(rows, 250)
    assert np.array_equal(frames[21], [*rows[10, :WIDTH], *rows[10, -BANDS:]]) and len(frames) == 250


def test_an_encoder_with_128_bands_gives_as_many_of_ours(tmp_path):
    rows = open_encoder(named_encoder(str(make_encoder(tmp_path, bands=128))).file).rows(SOUND)
    assert rows.shape[1] == WIDTH + 2 * BANDS and np.isfinite(rows).all()


@pytest.mark.filterwarnings("ignore:.*fork")
def test_it_works_in_a_fork_of_a_process_that_has_used_it(encoder):
    expected, context = encoder.rows(SOUND), multiprocessing.get_context("fork")
    child = context.Process(target=lambda: np.testing.assert_array_equal(encoder.rows(SOUND), expected))
    child.start()
    child.join(60)
    child.kill()
    assert child.exitcode == 0


@pytest.mark.parametrize("size", [0, 3, 5000])
def test_a_cut_file_gets_one_message(tmp_path, size):
    path = make_faster_whisper(tmp_path) / "model.bin"
    with pytest.raises(InputError, match=r"model\.bin: is no Whisper model"):
        open_encoder(write(path, path.read_bytes()[:size])).rows(SOUND)


def test_a_gpu_that_is_not_there_is_named(tmp_path):
    folder = str(make_encoder(tmp_path / "mine", layers=2))
    for layer in 1, 2:  # the last runs in CTranslate2
        with pytest.raises(InputError, match="--device is 'cuda:99'"):
            open_encoder(named_encoder(folder, [layer], "cuda:99").file, "cuda:99").rows(SOUND)
        assert load_encoder(Identity(sha256(tmp_path / "mine/model.safetensors"), (layer,))).width == WIDTH


def test_wav2vec2_gives_each_row_its_own_samples_across_windows():
    def first_samples(waveform):
        return np.lib.stride_tricks.sliding_window_view(waveform[:, 0], 400)[::320, :1]

    for length in 0, 400, 719, 720, 256399, 256400, 600000:
        ramp = np.arange(length, dtype=np.float32)
        rows = Wav2Vec2(first_samples, DEFAULT).rows(ramp)
        assert rows.shape == (max((num_frames(length) + 1) // 2, 1), 1 + 2 * BANDS)
    np.testing.assert_allclose(rows[:, 0], (ramp[:-399:320] - ramp.mean()) / ramp.std(), atol=1e-4)


@pytest.mark.parametrize(
    "error",
    [RuntimeError("Resource temporarily unavailable"), RuntimeError("std::bad_alloc"), MemoryError()],
)
def test_a_lack_of_memory_is_not_blamed_on_the_file(tmp_path, monkeypatch, error):
    monkeypatch.setattr(ctranslate2.models, "Whisper", Mock(side_effect=error))
    with pytest.raises(MemoryError):
        open_encoder(make_faster_whisper(tmp_path) / "model.bin").rows(SOUND)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_the_forks_of_a_command_share_its_threads(tmp_path, monkeypatch):
    weights, whisper = make_faster_whisper(tmp_path) / "model.bin", Mock(wraps=ctranslate2.models.Whisper)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64))
    monkeypatch.setattr(ctranslate2.models, "Whisper", whisper)

    def threads(_):
        open_encoder(weights).rows(SOUND[:800])
        return os.getpid(), whisper.call_args.kwargs["inter_threads"]

    by_process = dict(in_processes(threads, range(16), 8))
    assert len(by_process) == 4 and sum(by_process.values()) == 8


def test_a_step_has_the_mean_of_its_pooled_features_and_each_frames_bands():
    frames = np.float32([[1, 10], [2, 20], [6, 30], [4, 40]])
    assert Steps.of([frames], pooled=1).inputs.tolist() == [[3, 10, 20, 30], [4, 40, 40, 40]]


def test_a_network_comes_back_from_its_file_and_serves_other_phones(encoder, tmp_path):
    rng, rows = np.random.default_rng(0), encoder.rows(SOUND)
    network = EncoderNetwork.initial(DEFAULT, rows, 16, [1], np.log(np.float32([0.1, 0.2, 0.3, 0.4])), rng)
    network.tdnn.weights[-1][...] = rng.normal(0, 0.3, network.tdnn.weights[-1].shape)
    network.save(tmp_path / "a.npz")
    frames = network.frames(rows, 248)
    scores = EncoderNetwork.load(tmp_path / "a.npz").score(frames)
    assert np.array_equal(scores, network.score(frames)) and scores.std(axis=0).min() > 0.1
    expected = scores[:, [3, 0, 0]] - np.log([1, 2, 2])
    other = network.with_states(np.array([3, 0, 0]))
    np.testing.assert_allclose(
        other.score(frames), expected - logsumexp(expected, 1, keepdims=True), atol=1e-4
    )
    np.testing.assert_allclose(np.exp(other.log_priors), [0.8, 0.1, 0.1], rtol=1e-5)
