import numpy as np
import pytest
import soundfile
from scipy.signal import resample_poly

from phonerec.io.audio import AudioReader, Span
from phonerec.io.resampling import resample, resampled_blocks


@pytest.mark.parametrize(
    "rates", [(44100, 16000), (8000, 16000), (48000, 8000), (11025, 16000), (22051, 8000)]
)
@pytest.mark.parametrize("size", [1, 7, 12345])
def test_resampling_equals_scipy_wherever_the_blocks_are_cut(rates, size):
    samples = np.random.default_rng(size).standard_normal(size, np.float32)
    whole = resample(samples, *rates)
    np.testing.assert_allclose(whole, resample_poly(samples, *rates[::-1]), atol=1e-5)
    assert np.array_equal(np.concatenate(list(resampled_blocks(np.array_split(samples, 9), *rates))), whole)


def test_a_long_sound_gives_any_stretch(tmp_path):
    samples = np.random.default_rng(0).integers(-9999, 9999, 8000 * 600, np.int16)
    path = tmp_path / "long.wav"
    soundfile.write(path, samples, 8000)
    sound = AudioReader().recording(Span(path), 8000)
    assert sound.seconds == 600 and not len(sound.between(700, 800))
    assert np.array_equal(sound.between(599, 700), samples[-8000:])
    assert np.array_equal(sound.between(131, 131.5), samples[131 * 8000 :][:4000])
