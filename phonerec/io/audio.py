"""Audio files as mono samples on Kaldi's 16-bit scale."""

import io
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import soundfile

from phonerec.base.arrays import Floats, float32
from phonerec.base.errors import at
from phonerec.io.atomic import write_bytes

FULL_SCALE = 32768.0


class AudioInfo(NamedTuple):
    rate: int
    seconds: float


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with path.open("rb") as stream, soundfile.SoundFile(stream.fileno(), closefd=False) as sound:
            yield sound
    except FileNotFoundError:
        raise at(path, None, "no such audio file. Restore it, or leave its utterance out.") from None
    except soundfile.LibsndfileError as error:
        reason = error.error_string.rstrip(".")
        raise at(path, None, f"cannot be read as audio ({reason}). Convert it to WAV or FLAC.") from None


def audio_info(path: Path) -> AudioInfo:
    with _opened(path) as sound:
        return AudioInfo(sound.samplerate, sound.frames / sound.samplerate)


def read_audio(path: Path, rate: int, start: float = 0.0, end: float | None = None) -> Floats:
    """The samples from `start` to `end` seconds, with channels averaged, at `rate`."""
    with _opened(path) as sound:
        own_rate = sound.samplerate
        first = min(round(start * own_rate), sound.frames)
        if first:
            sound.seek(first)
        count = sound.frames - first if end is None else max(round(end * own_rate) - first, 0)
        channels = sound.read(count, dtype="float32", always_2d=True)
    samples = (channels[:, 0] if channels.shape[1] == 1 else channels.mean(axis=1)) * np.float32(FULL_SCALE)
    if not np.isfinite(samples).all():
        raise at(path, None, "holds samples that are not numbers. Export the recording again.")
    if own_rate != rate and len(samples):
        from scipy.signal import resample_poly  # slow to import, and seldom needed

        common = math.gcd(rate, own_rate)
        samples = resample_poly(samples, rate // common, own_rate // common)
    return float32(samples)


def write_wav(path: Path, samples: Floats, rate: int) -> None:
    content = io.BytesIO()
    pcm = np.clip(np.round(samples), -FULL_SCALE, FULL_SCALE - 1).astype(np.int16)
    soundfile.write(content, pcm, rate, format="WAV")
    write_bytes(path, content.getvalue())
