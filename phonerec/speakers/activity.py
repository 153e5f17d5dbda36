"""Speech, speech over music, music and silence: an ergodic HMM with a Gaussian mixture for each."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Array, Floats, Ints, int32, runs
from phonerec.base.option import option
from phonerec.features.context import moving_mean
from phonerec.features.mel import FRAME_SHIFT
from phonerec.io.kaldi_model import Gaussians
from phonerec.io.npz import Arrays, nest, read_npz, unnest, write_npz
from phonerec.models.gmm import Gmms
from phonerec.models.transitions import duration_transitions
from phonerec.search.graph import free_loop
from phonerec.search.viterbi import best_path
from phonerec.speakers.front_end import sound_features, speaker_features
from phonerec.training.gmm import GmmOptions, fit_mixture

KIND, FORMAT_VERSION = "speech detector", 1
SOUNDS = "silence", "speech", "music", "speech_over_music"  # bit 0 of the index is speech, and bit 1 music
SHORTEST_PAUSE = 30  # frames; NIST's references bridge anything shorter
_LEAST_FRAMES = 10  # in one state
_MUSIC = SOUNDS.index("music")
_STEADY = 0.3  # spread of a log band over time; noise has half of it, and music twice
_LEVELS = 5, 98  # percentiles: the background, and the peaks
_LOUD_SHARE, _LOUD_RANGE = (
    0.75,
    10.0,
)  # speech lies within this share of their distance, taken as at most so much
_OWN_GAUSSIANS, _OWN_LEAST_FRAMES, _OWN_MOST_FRAMES = 32, 200, 20_000


@dataclass(frozen=True)
class ActivityOptions:
    switch_penalty: float = option(40.0, "log-likelihood that a change of sound costs", least=0)
    speech_bonus: float = option(0.0, "added to the log-likelihood of a frame of speech; more misses less")
    own_passes: int = option(3, "further passes, with mixtures of the recording's own sounds", least=0)
    own_weight: float = option(2.0, "of those mixtures beside the trained ones", least=0)
    least_evidence: float = option(
        2.5, "log odds a frame; a recording whose speech has less holds only music"
    )
    shortest_speech: float = option(0.2, "seconds; anything shorter on its own is no speech", least=0)


def sticky_labels(scores: Floats, penalty: float) -> Ints:
    """The best column of `scores` for each frame, when each change costs `penalty`."""
    count, states = scores.shape[1], min(_LEAST_FRAMES, len(scores))
    if not states:
        return int32([])
    graph = free_loop(range(1, count + 1), [-penalty] * count)
    path = best_path(graph, duration_transitions(count, states).hmms, scores, beam=2 * penalty + 100)
    assert path
    return np.repeat(path.segments.symbol - 1, path.segments.end - path.segments.start)


def bridged(is_on: Array, shortest_gap: int) -> Array:
    """With the gaps of fewer frames filled, but not the ends."""
    filled = is_on.copy()
    for start, end in runs(~is_on):
        filled[start:end] = end - start < shortest_gap and start > 0 and end < len(is_on)
    return filled


def is_steady(bands: Floats) -> bool:
    """Silence or even noise, at whatever level."""
    return not len(bands) or bool(moving_mean(bands, 5).std(axis=0).mean() < _STEADY)


def _tidied(is_speech: Array, shortest: float) -> Array:
    is_speech = bridged(is_speech, SHORTEST_PAUSE)
    for start, end in runs(is_speech):
        is_speech[start:end] = (end - start) * FRAME_SHIFT >= shortest
    return is_speech


def loud_frames(bands: Floats, options: ActivityOptions) -> Array:
    """Speech without a trained detector: whatever stands out from the background, music too."""
    if is_steady(bands):
        return np.zeros(len(bands), bool)
    level = moving_mean(bands.mean(axis=1, keepdims=True), 2)[:, 0]
    floor, peak = np.percentile(level, _LEVELS)
    over = np.clip(level - peak + _LOUD_SHARE * min(peak - floor, _LOUD_RANGE), -1, 1)
    return _tidied(sticky_labels(np.column_stack([-over, over]), 5.0) > 0, options.shortest_speech)


def _without_steady_music(sounds: Ints, bands: Floats) -> Ints:
    """The features do not know the level, so with no speech near, steady noise passes for music."""
    for start, end in runs(sounds == _MUSIC):
        if end - start >= _OWN_LEAST_FRAMES and is_steady(bands[start:end]):
            sounds[start:end] = 0
    return sounds


def _own_scores(frames: Floats, sounds: Ints, kinds: Ints) -> Floats:
    """Frames x kinds. Where most of a strange piece of music was recognised, its mixture claims the rest.

    Speech has one mixture, with or without music. A sound with too few frames scores as the best other.
    """
    heard, wanted = (np.where(own & 1, 1, own) for own in (sounds, kinds))
    scores = {}
    for kind in np.flatnonzero(np.bincount(heard) >= _OWN_LEAST_FRAMES).tolist():
        own = frames[heard == kind]
        mixture = fit_mixture(
            own[:: len(own) // _OWN_MOST_FRAMES + 1], _OWN_GAUSSIANS, 3, GmmOptions(min_frames=50)
        )
        scores[kind] = mixture.score(frames)[:, 0]
    best = np.max(list(scores.values()), axis=0) if scores else np.zeros(len(frames), np.float32)
    return np.column_stack([scores.get(kind, best) for kind in wanted.tolist()])


@dataclass(frozen=True)
class SpeechDetector:
    sounds: Sequence[str]  # one of SOUNDS for each pdf
    gmms: Gmms
    sample_frequency: int

    def classify(self, bands: Floats, options: ActivityOptions) -> Ints:
        """An index into SOUNDS for each frame."""
        kinds = int32([SOUNDS.index(name) for name in self.sounds])
        features = sound_features(bands, self.sample_frequency)
        blocks = np.array_split(features, len(features) // 20_000 + 1)
        scores = np.concatenate([self.gmms.score(block) for block in blocks])
        scores += options.speech_bonus * (kinds & 1)
        sounds, frames = kinds[sticky_labels(scores, options.switch_penalty)], speaker_features(bands)
        for _ in range(options.own_passes):
            own = _own_scores(frames, sounds, kinds)
            sounds = kinds[sticky_labels(scores + options.own_weight * own, options.switch_penalty)]
        is_speech = _tidied(sounds & 1 > 0, options.shortest_speech)
        if is_speech.any() and (kinds == _MUSIC).any():
            spoken, quiet = (scores[is_speech][:, (kinds & 1) == bit].max(axis=1) for bit in (1, 0))
            if (spoken - quiet).mean() < options.least_evidence:
                sounds, is_speech = sounds | _MUSIC * is_speech, np.zeros_like(is_speech)
        return _without_steady_music(sounds & _MUSIC | is_speech, bands)

    def to_arrays(self) -> Arrays:
        about = {"sounds": np.array(self.sounds), "sample_frequency": np.array(self.sample_frequency)}
        return about | nest("gmms", self.gmms.gaussians._asdict())

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "SpeechDetector":
        sounds, gmms = arrays["sounds"].tolist(), Gmms(Gaussians(**unnest("gmms", arrays)))
        if len(sounds) != gmms.num_pdfs or not set(sounds) <= set(SOUNDS):
            raise ValueError("its sounds do not fit its mixtures")
        return cls(sounds, gmms, int(arrays["sample_frequency"]))

    def save(self, path: Path) -> None:
        write_npz(path, KIND, FORMAT_VERSION, self.to_arrays())

    @classmethod
    def load(cls, path: Path) -> "SpeechDetector":
        return read_npz(path, KIND, FORMAT_VERSION, cls.from_arrays)
