import kaldi_native_fbank as knf
import numpy as np
import pytest
import scipy.fft

from phonerec.base.errors import InputError
from phonerec.features.cmvn import cmvn_stats, mean_and_scale, per_utterance_cmvn
from phonerec.features.context import centred_context, split_context
from phonerec.features.deltas import add_deltas
from phonerec.features.fft import rfft
from phonerec.features.mel import MelFrontEnd, MelOptions
from phonerec.features.plp import PlpFrontEnd
from phonerec.io.ark import read_ark
from phonerec.io.audio import AudioReader, Span


def assert_close(ours, theirs):
    assert ours.shape == theirs.shape
    assert (np.abs(ours - theirs) <= 1e-3 * np.ptp(theirs, axis=0)).all()


def features(kaldi, name):
    matrices = dict(read_ark(kaldi / "features" / f"{name}.ark"))
    assert len(matrices) == 3
    return matrices


def test_fbank_mfcc_and_plp_equal_kaldis(kaldi, an4):
    options = MelOptions(16000, dither=0)
    mel, plp = MelFrontEnd(options), PlpFrontEnd(options)
    for key, fbank in features(kaldi, "fbank").items():
        speaker, stem = key.split("-", 1)
        samples = AudioReader().resampled(Span(an4 / "wav/an4test_clstk" / speaker / f"{stem}.wav"), 16000)
        assert_close(mel.fbank(samples), fbank)
        assert_close(mel.mfcc(mel.fbank(samples)), features(kaldi, "mfcc")[key])
        assert_close(plp.plp(samples), features(kaldi, "plp")[key])


def test_cmvn_and_deltas_equal_kaldis(kaldi):
    stats, expected = features(kaldi, "cmvn"), features(kaldi, "mfcc_cmn_deltas")
    for key, mfcc in features(kaldi, "mfcc").items():
        assert cmvn_stats(mfcc) == pytest.approx(stats[key], rel=1e-6)
        mean, scale = mean_and_scale(stats[key], norm_vars=False)
        assert_close(add_deltas((mfcc - mean) * scale), expected[key])


@pytest.mark.parametrize("rate", [8000, 16000])
def test_fbank_and_mfcc_equal_kaldi_native_fbank(rate):
    samples = np.random.default_rng(0).normal(300, 2000, 3 * rate) * np.linspace(0.01, 1, 3 * rate)
    front_end = MelFrontEnd(MelOptions(rate, dither=0))
    fbank = front_end.fbank(samples)
    for ours, options, computer in [
        (fbank, knf.FbankOptions(), knf.OnlineFbank),
        (front_end.mfcc(fbank), knf.MfccOptions(), knf.OnlineMfcc),
    ]:
        options.frame_opts.samp_freq, options.frame_opts.dither, options.use_energy = rate, 0, False
        options.mel_opts.num_bins = 23
        peer = computer(options)
        peer.accept_waveform(rate, samples.tolist())
        assert_close(ours, np.array([peer.get_frame(t) for t in range(peer.num_frames_ready)]))


def test_dither_follows_its_seed_and_short_audio_gives_no_frames():
    front_end, silence = MelFrontEnd(MelOptions(8000)), np.zeros(800)
    assert np.array_equal(front_end.fbank(silence, 1), front_end.fbank(silence, 1))
    assert not np.array_equal(front_end.fbank(silence, 1), front_end.fbank(silence, 2))
    assert front_end.fbank(np.zeros(199)).shape == (0, 23)


@pytest.mark.parametrize("bad", [{"num_ceps": 30}, {"high_freq": 5000.0}, {"num_mel_bins": 200}])
def test_impossible_options_are_named(bad):
    with pytest.raises(InputError, match=next(iter(bad)).replace("_", "-")):
        MelFrontEnd(MelOptions(8000, **bad))


def test_variance_normalisation():
    frames = np.random.default_rng(0).normal(5, 3, (100, 4))
    mean, scale = mean_and_scale(cmvn_stats(frames), norm_vars=True)
    assert (frames - mean) * scale == pytest.approx((frames - frames.mean(0)) / frames.std(0), abs=1e-5)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("norm_vars", [False, True])
@pytest.mark.parametrize("length", [0, 1, 301])
def test_per_utterance_cmvn_is_the_plain_formula_to_the_bit(dtype, norm_vars, length):
    frames = np.random.default_rng(0).normal(5, 3, (length, 23)).astype(dtype)
    mean, scale = mean_and_scale(cmvn_stats(frames), norm_vars)
    expected = ((frames - mean) * scale).astype(np.float32)
    normalised = per_utterance_cmvn(frames, norm_vars)
    assert normalised.shape == expected.shape and normalised.tobytes() == expected.tobytes()


def test_split_context_is_the_dct_of_each_windowed_half():
    frames = np.random.default_rng(0).normal(size=(60, 23)).astype(np.float32)
    for t in (0, 30, 59):
        window = frames[np.clip(np.arange(t - 15, t + 16), 0, 59)] * np.hamming(31)[:, None]
        for context, half in zip(split_context(15, 11), (window[:16], window[15:]), strict=True):
            expected = scipy.fft.dct(half, axis=0, norm="ortho")[:11].ravel()
            assert context.project(context.pad(frames), np.array([t]))[0] == pytest.approx(expected, abs=1e-5)
    alone = centred_context(0, 9)
    assert alone.project(alone.pad(frames), np.arange(60)) == pytest.approx(frames)


@pytest.mark.parametrize("bands", [1, 5, 16, 23, 33, 45, 70])
@pytest.mark.parametrize("coefficients", [1, 4, 7, 18])
def test_projected_windows_equal_plain_products(bands, coefficients):
    rng = np.random.default_rng(0)
    context = centred_context(10, coefficients)
    padded = context.pad(rng.normal(size=(30, bands)).astype(np.float32))
    starts = rng.permutation(30)
    expected = [(context.basis @ padded[start : start + 21]).ravel() for start in starts]
    assert context.project(padded, starts) == pytest.approx(np.array(expected), abs=1e-5)
    assert context.project(padded, starts[:0]).shape == (0, coefficients * bands)
    for outside in -1, 30:
        with pytest.raises(IndexError):
            context.project(padded, np.array([outside]))


def test_plp_of_digital_silence_and_of_no_frames():
    front_end = PlpFrontEnd(MelOptions(8000, dither=0))
    assert np.isfinite(front_end.plp(np.zeros(800))).all() and front_end.plp(np.zeros(9)).shape == (0, 13)


@pytest.mark.parametrize("length", [0, 500, 50_000])
def test_filterbanks_that_share_the_fft_give_their_own_bands(length):
    samples = np.float32(np.random.default_rng(0).normal(0, 1000, length))
    banks = [MelFrontEnd(MelOptions(16000, num_mel_bins=count)) for count in (23, 40)]
    for bank, bands in zip(banks, banks[0].shared_log_bands(samples, banks), strict=True):
        assert np.array_equal(bands, bank.log_bands(samples))


@pytest.mark.parametrize("size", [256, 512])
def test_the_fft_is_scipys_to_the_bit(size):
    frames = np.float32(np.random.default_rng(0).normal(size=(9, size)))
    assert rfft(frames).tobytes() == scipy.fft.rfft(frames).tobytes()
