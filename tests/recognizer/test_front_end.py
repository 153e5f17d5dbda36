import numpy as np
import pytest

from phonerec.features.cmvn import per_utterance_cmvn
from phonerec.features.mel import MelFrontEnd, MelOptions, hires_options
from phonerec.recognizer.front_end import Inputs, UtteranceFeatures

OPTIONS = MelOptions(sample_frequency=16000)
HIRES, MFCC = Inputs("hires", True, 0), Inputs("mfcc", True, 0)


@pytest.mark.parametrize(
    ("expected", "bins_of_each_fft"), [([HIRES, MFCC], [[23, 40]]), ([HIRES], [[40], [23]])]
)
def test_only_expected_filterbanks_are_computed_and_sharing_changes_no_bit(
    expected, bins_of_each_fft, monkeypatch
):
    samples = np.float32(np.random.default_rng(0).normal(0, 1000, 50_000))
    hires = MelFrontEnd(hires_options(OPTIONS)).fbank(samples)
    mfcc = MelFrontEnd(OPTIONS).mfcc(MelFrontEnd(OPTIONS).fbank(samples))
    shared_log_bands = MelFrontEnd.shared_log_bands
    calls = []

    def recorded(front_end, samples, banks):
        calls.append([bank.options.num_mel_bins for bank in banks])
        return shared_log_bands(front_end, samples, banks)

    monkeypatch.setattr(MelFrontEnd, "shared_log_bands", recorded)
    features = UtteranceFeatures(samples, OPTIONS, {}, expected)
    assert np.array_equal(features(HIRES), per_utterance_cmvn(hires))
    assert np.array_equal(features(MFCC), per_utterance_cmvn(mfcc))
    assert calls == bins_of_each_fft
