"""Speech, speech over music, music and silence: an ergodic HMM with a Gaussian mixture for each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from phonerec.base.arrays import Array, Floats, Ints, int32, runs
from phonerec.base.option import option
from phonerec.features.context import moving_deviation, moving_mean
from phonerec.features.mel import FRAME_SHIFT
from phonerec.io.kaldi_model import Gaussians
from phonerec.io.npz import Arrays, StoredModel, nest, unnest
from phonerec.models.gmm import Gmms
from phonerec.models.transitions import duration_transitions
from phonerec.search.graph import free_loop
from phonerec.search.viterbi import best_path
from phonerec.speakers.front_end import sound_features, speaker_features
from phonerec.training.gmm import GmmOptions, fit_mixture

SOUNDS = "silence", "speech", "music", "speech_over_music"  # bit 0 of the index is speech, and bit 1 music
SPEECH, MUSIC = 1, 2  # those bits, which are also the indices of either alone
SHORTEST_PAUSE = 30  # frames; NIST's references bridge anything shorter
_LEAST_FRAMES = 10  # the minimum duration of a label
_BLOCK_FRAMES = 20_000  # are scored at a time
_STEADY = 0.3  # standard deviation of a log band over time; noise has half of it, and music twice
_LOCALLY_STEADY = 0.22  # the same within a second; it is lower, so that speech in loud noise passes
_STEADY_REACH = 50  # frames
_LONG_SILENCE = 200  # frames
_FAINT = 2.3  # in log energy below the recording's peaks: 10 dB
_INDISTINCT = 0.5  # mean posterior of the likeliest phone
_LEVEL_STEP = 0.7  # in log energy: 3 dB

# The energy-based detector. Speech lies within a share of the way from the peaks down to the background,
# which is taken to be at most _LOUD_RANGE in log energy.
_BACKGROUND_PERCENTILE, _PEAK_PERCENTILE = 5, 98
_LOUD_SHARE = 0.75
_LOUD_RANGE = 10.0
_LOUD_SWITCH_PENALTY = 5.0

# The GMMs that are trained on the recording itself.
_RECORDING_GAUSSIANS = 32
_RECORDING_LEAST_FRAMES = 200
_RECORDING_MOST_FRAMES = 20_000


@dataclass(frozen=True)
class ActivityOptions:
    switch_penalty: float = option(40.0, "log-likelihood that a change of sound class costs", least=0)
    speech_bonus: float = option(0.0, "added to the log-likelihood of a frame of speech; more misses less")
    own_passes: int = option(3, "further decoding passes, with GMMs trained on the recording itself", least=0)
    own_weight: float = option(2.0, "weight of those GMMs' scores beside the trained detector's", least=0)
    least_evidence: float = option(
        2.5, "log-likelihood ratio per frame; a recording whose speech has less holds only music"
    )
    shortest_speech: float = option(0.2, "seconds; isolated speech that is shorter is dropped", least=0)


def viterbi_labels(scores: Floats, penalty: float) -> Ints:
    """A label for each frame: the best path through `scores` (frames x labels) if a change costs `penalty`.

    Each label lasts at least `_LEAST_FRAMES`, or else all the frames.
    """
    num_frames, num_labels = scores.shape
    if not num_frames:
        return int32([])
    graph = free_loop(range(1, num_labels + 1), [-penalty] * num_labels)
    hmms = duration_transitions(num_labels, min(_LEAST_FRAMES, num_frames)).hmms
    path = best_path(graph, hmms, scores, beam=2 * penalty + 100)
    assert path
    return np.repeat(path.segments.symbol - 1, path.segments.end - path.segments.start)


def bridged(is_on: Array, shortest_gap: int) -> Array:
    """A copy of a mask of frames, with its gaps of under `shortest_gap` frames filled, but not its ends."""
    filled = is_on.copy()
    for start, end in runs(~is_on):
        filled[start:end] = end - start < shortest_gap and start > 0 and end < len(is_on)
    return filled


def is_steady(bands: Floats) -> bool:
    """Whether log mel `bands` (frames x bands) are of silence or stationary noise, at whatever level."""
    return not len(bands) or bool(moving_mean(bands, 5).std(axis=0).mean() < _STEADY)


def changing_frames(bands: Floats) -> Array:
    """A boolean for each frame: false only where the second around it is silence or even noise."""
    smooth = moving_mean(bands - bands.mean(axis=0), 5)
    return moving_deviation(smooth, _STEADY_REACH).mean(axis=1) >= _LOCALLY_STEADY


def between_long_silences(bands: Floats, may_be_speech: Array) -> list[tuple[int, int]]:
    """The first and end frames of what lies between stretches of two seconds and more without speech."""
    level = bands.mean(axis=1)
    is_kept = np.ones(len(bands), bool)
    for start, end in runs(~may_be_speech):
        if end - start >= _LONG_SILENCE - _STEADY_REACH * ((start > 0) + (end < len(bands))):
            # The silence goes on into the frames whose surroundings change.
            differs = np.abs(level - np.median(level[start:end])) > _LEVEL_STEP
            before = np.flatnonzero(differs[max(start - 2 * _STEADY_REACH, 0) : start][::-1])
            after = np.flatnonzero(differs[end : end + 2 * _STEADY_REACH])
            is_kept[start - int(next(iter(before), 0)) : end + int(next(iter(after), 0))] = False
    return [(int(start), int(end)) for start, end in runs(is_kept)]


def smoothed_speech(is_speech: Array, shortest_seconds: float) -> Array:
    """The mask with its short pauses filled, and then its short stretches of speech removed."""
    is_speech = bridged(is_speech, SHORTEST_PAUSE)
    for start, end in runs(is_speech):
        is_speech[start:end] = (end - start) * FRAME_SHIFT >= shortest_seconds
    return is_speech


def recognised_speech(bands: Floats, posteriors: Floats, options: ActivityOptions) -> Array:
    """A mask of the frames that a network takes for phones. Column 0 of `posteriors` is the pause.

    A stretch that is both faint and indistinct is left out: it is a rustle, or a voice in the next room.
    """
    is_phone = posteriors[:, 0] < 0.5
    is_speech = smoothed_speech(is_phone, options.shortest_speech)
    level = np.logaddexp.reduce(bands, axis=1)
    faint = np.percentile(level, 99) - _FAINT
    for start, end in runs(is_speech):
        clarity = posteriors[start:end, 1:].max(axis=1)[is_phone[start:end]].mean()
        is_speech[start:end] = clarity >= _INDISTINCT or np.percentile(level[start:end], 90) >= faint
    return is_speech


def loud_frames(bands: Floats, options: ActivityOptions) -> Array:
    """Speech detection by energy: a mask of the frames that stand out from the background, music too."""
    if is_steady(bands):
        return np.zeros(len(bands), bool)
    level = moving_mean(bands.mean(axis=1, keepdims=True), 2)[:, 0]
    floor, peak = np.percentile(level, (_BACKGROUND_PERCENTILE, _PEAK_PERCENTILE))
    over_threshold = np.clip(level - peak + _LOUD_SHARE * min(peak - floor, _LOUD_RANGE), -1, 1)
    labels = viterbi_labels(np.column_stack([-over_threshold, over_threshold]), _LOUD_SWITCH_PENALTY)
    return smoothed_speech(labels > 0, options.shortest_speech)


def _without_steady_music(sounds: Ints, bands: Floats) -> Ints:
    """`sounds`, with steady "music" made silence in place.

    The features do not depend on the level, so with no speech near, steady noise passes for music.
    """
    for start, end in runs(sounds == MUSIC):
        if end - start >= _RECORDING_LEAST_FRAMES and is_steady(bands[start:end]):
            sounds[start:end] = 0
    return sounds


def _speech_merged(sounds: Ints) -> Ints:
    """`sounds`, with speech over music as plain speech."""
    return np.where(sounds & SPEECH, SPEECH, sounds)


def _recording_scores(features: Floats, sounds: Ints, pdf_sounds: Ints) -> Floats:
    """Log-likelihoods, frames x pdfs, under GMMs trained on the recording's frames as `sounds` labels them.

    Where most of an unfamiliar piece of music was recognised, its GMM claims the rest. Speech has one GMM,
    with or without music. A sound with too few frames scores as the best other.
    """
    labels = _speech_merged(sounds)
    scores = {}
    for sound in np.flatnonzero(np.bincount(labels) >= _RECORDING_LEAST_FRAMES).tolist():
        frames = features[labels == sound]
        sample = frames[:: len(frames) // _RECORDING_MOST_FRAMES + 1]
        mixture = fit_mixture(sample, _RECORDING_GAUSSIANS, 3, GmmOptions(min_frames=50))
        scores[sound] = mixture.score(features)[:, 0]
    best = np.max(list(scores.values()), axis=0) if scores else np.zeros(len(features), np.float32)
    return np.column_stack([scores.get(sound, best) for sound in _speech_merged(pdf_sounds).tolist()])


def _speech_log_ratio(scores: Floats, pdf_sounds: Ints) -> float:
    """The mean log-likelihood ratio of the best pdf with speech to the best without, over frames x pdfs."""
    has_speech = pdf_sounds & SPEECH > 0
    return (scores[:, has_speech].max(axis=1) - scores[:, ~has_speech].max(axis=1)).mean()


@dataclass(frozen=True)
class SpeechDetector(StoredModel):
    """A GMM for each sound class that training had frames of."""

    KIND = "speech detector"

    sounds: Sequence[str]  # one of SOUNDS for each pdf
    gmms: Gmms
    sample_frequency: int

    def _scores(self, bands: Floats) -> Floats:
        """Log-likelihoods, frames x pdfs."""
        features = sound_features(bands, self.sample_frequency)
        blocks = np.array_split(features, len(features) // _BLOCK_FRAMES + 1)
        return np.concatenate([self.gmms.score(block) for block in blocks])

    def classify(self, bands: Floats, options: ActivityOptions) -> Ints:
        """An index into SOUNDS for each frame of the log mel `bands` (frames x bands)."""
        pdf_sounds = int32([SOUNDS.index(name) for name in self.sounds])
        scores = self._scores(bands)
        scores += options.speech_bonus * (pdf_sounds & SPEECH)
        sounds = pdf_sounds[viterbi_labels(scores, options.switch_penalty)]

        features = speaker_features(bands)
        for _ in range(options.own_passes):
            combined = scores + options.own_weight * _recording_scores(features, sounds, pdf_sounds)
            sounds = pdf_sounds[viterbi_labels(combined, options.switch_penalty)]

        is_speech = smoothed_speech(sounds & SPEECH > 0, options.shortest_speech)
        # A recording of music alone gives those passes no true speech to compare with.
        if (
            is_speech.any()
            and MUSIC in pdf_sounds
            and _speech_log_ratio(scores[is_speech], pdf_sounds) < options.least_evidence
        ):
            sounds = sounds | MUSIC * is_speech
            is_speech = np.zeros_like(is_speech)
        return _without_steady_music((sounds & MUSIC) | is_speech, bands)

    def to_arrays(self) -> Arrays:
        metadata = {"sounds": np.array(self.sounds), "sample_frequency": np.array(self.sample_frequency)}
        return metadata | nest("gmms", self.gmms.gaussians._asdict())

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "SpeechDetector":
        sounds = arrays["sounds"].tolist()
        gmms = Gmms(Gaussians(**unnest("gmms", arrays)))
        if len(sounds) != gmms.num_pdfs or not set(sounds) <= set(SOUNDS):
            raise ValueError("its sounds do not fit its mixtures")
        return cls(sounds, gmms, int(arrays["sample_frequency"]))
