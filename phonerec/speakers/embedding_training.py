"""Training the speaker embedding, by linear discriminant analysis of seconds of speech."""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from scipy.linalg import eigh

from phonerec.base.arrays import Array, Floats, Ints, float32, int32, offsets
from phonerec.base.machine import usable_cores
from phonerec.encoders.encoder import ROW_SAMPLES, Encoder
from phonerec.features.whisper_mel import SAMPLE_RATE
from phonerec.io.audio import AudioReader, Span
from phonerec.speakers.assembly import levelled
from phonerec.speakers.embedding import VoiceEmbedding
from phonerec.training.conditions import ConditionOptions, Noise, corrupted, through_telephone

_DIMENSIONS = 96
_RIDGE = 5e-3  # of each column's own variance within voices
_CLIPS = 4  # of a speaker, at the most. A lone one is taken twice, in other conditions
_CLIP_ROWS, _LEAST_ROWS, _SECOND_ROWS = 200, 40, 50
# So many clips are encoded together, or the embedding would learn the encoder's position encoding.
_TOGETHER = 5
_CONDITIONS = ConditionOptions(
    speeds=(1.0,),
    room_share=0.25,
    noise_share=0.4,
    recorded_share=0.2,
    least_snr=10,
    most_snr=35,
    telephone_share=0,
    silence_share=0,
)


def _clip(audio: Path, noise: Noise | None, rng: np.random.Generator) -> tuple[Floats, Array]:
    """Whole rows from where it gets loud, in random conditions; and which of them were loud."""
    samples = levelled(AudioReader().resampled(Span(audio), SAMPLE_RATE), ROW_SAMPLES).reshape(
        -1, ROW_SAMPLES
    )
    power = np.convolve(np.square(samples).mean(axis=1), np.ones(5))[2:-2]
    is_loud = power > np.percentile(power, 95) / 200
    first = max(int(is_loud.argmax()) - 5, 0)
    kept = slice(first, min(first + _CLIP_ROWS, len(is_loud) - int(is_loud[::-1].argmax()) + 5))
    samples = corrupted(samples[kept].ravel(), _CONDITIONS, noise, rng).samples
    return levelled(samples, ROW_SAMPLES, rng.uniform(-6, 6)), is_loud[kept]


def _seconds(
    encoder: Encoder, noise: Noise | None, files: Sequence[Path], rng: np.random.Generator
) -> list[Floats]:
    """For each file, seconds x 2 x columns: the mean rows, wide-band and by telephone."""
    clips, masks = zip(*(_clip(audio, noise, rng) for audio in files), strict=True)
    wide = np.pad(np.concatenate(clips), (0, ROW_SAMPLES))
    narrow = through_telephone(wide, rng.uniform(50, 350), rng.uniform(3200, 3900))
    rows = np.stack([encoder.rows(wide), encoder.rows(narrow)], axis=1)

    def means(loud: Floats) -> Floats:
        parts = np.array_split(loud, max(round(len(loud) / _SECOND_ROWS), 1))
        return np.array([part.mean(axis=0) for part in parts]) if len(loud) >= _LEAST_ROWS else loud[:0]

    starts = offsets(map(len, masks))
    return [means(rows[start : start + len(mask)][mask]) for start, mask in zip(starts, masks, strict=False)]


def _within(vectors: Floats, labels: Ints) -> tuple[Floats, Floats]:
    """The mean for each label, which must be sorted; and the covariance around those."""
    _, first, inverse, counts = np.unique(labels, True, True, True)
    means = np.add.reduceat(vectors, first) / counts[:, None]
    deviations = vectors - means[inverse]
    return means, deviations.T @ deviations / max(len(vectors) - len(means), 1)


def discriminant(
    seconds: Floats, clip: Ints, speaker_of_clip: Ints, dimensions: int
) -> tuple[Floats, Floats]:
    """The mean and the projection. A voice varies with what it says in a clip, and from clip to clip."""
    clips, by_phones = _within(seconds.astype(np.float64), clip)
    speakers, by_channel = _within(clips, speaker_of_clip[np.unique(clip)])
    within = by_phones + by_channel
    _, directions = eigh(np.cov(speakers.T), within + _RIDGE * np.diag(within.diagonal()))
    return float32(speakers.mean(axis=0)), float32(directions[:, : -dimensions - 1 : -1])


def _chosen(files: Sequence[Path]) -> Iterator[Path]:
    yield from files[:: max(len(files) // _CLIPS, 1)][:_CLIPS]
    yield from files if len(files) == 1 else ()


def train_embedding(
    encoder: Encoder, by_speaker: Mapping[str, Sequence[Path]], noise: Noise | None, rng: np.random.Generator
) -> VoiceEmbedding:
    speakers, files = zip(
        *((n, one) for n, own in enumerate(by_speaker.values()) for one in _chosen(own)), strict=True
    )
    order = rng.permutation(len(files))
    groups = [
        [files[n] for n in order[first : first + _TOGETHER]] for first in range(0, len(order), _TOGETHER)
    ]
    with ThreadPoolExecutor(usable_cores()) as pool:
        found = pool.map(partial(_seconds, encoder, noise), groups, rng.spawn(len(groups)))
        shuffled = [of_clip for group in found for of_clip in group]
    of_clips = [shuffled[place] for place in order.argsort()]
    seconds, clip = np.concatenate(of_clips), np.repeat(np.arange(len(files)), list(map(len, of_clips)))
    maps = [discriminant(seconds[:, band], clip, int32(speakers), _DIMENSIONS) for band in (0, 1)]
    return VoiceEmbedding(encoder.identity, *map(np.array, zip(*maps, strict=True)))
