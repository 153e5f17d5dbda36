"""Attribute tracks, landmarks, stops and keywords in a recording of any length."""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, float32
from phonerec.features.mel import FRAME_SHIFT
from phonerec.io.sound import Sound
from phonerec.landmarks.penalty import Landmarks
from phonerec.lang.attributes import SILENCE
from phonerec.lang.keywords import Keyword
from phonerec.posteriors.enhancement import HmmOptions
from phonerec.posteriors.spotting import Candidate, Spotter
from phonerec.recognizer.chunks import Chunk, in_threads, samples_of
from phonerec.recognizer.packed import PackedModel
from phonerec.recognizer.recognition import with_refined_phones
from phonerec.recognizer.refinement import Refined

_KEYWORD_HMM = HmmOptions(acoustic_scale=1.0)
_LEAST_FRAMES_PER_PHONE = 4.0  # that must vote for a keyword


class Detected(NamedTuple):
    tracks: Floats  # frames x the model's attributes: probabilities
    landmarks: Landmarks  # of the broad classes
    keywords: list[Candidate]
    phones: Refined  # of a first pass, in seconds


def _keyword_hits(spotter: Spotter, phone_posteriors: Floats, first_frame: int) -> list[Candidate]:
    """The hits in a chunk that starts at `first_frame`, in the order of time."""
    candidates = spotter.candidates(*spotter.word_posteriors(phone_posteriors))
    return [
        hit._replace(start=hit.start + first_frame, end=hit.end + first_frame)
        for hit in sorted(candidates, key=lambda hit: hit.start)
        if hit.frames_a_phone >= _LEAST_FRAMES_PER_PHONE
    ]


def detect(model: PackedModel, sound: Sound, keywords: Sequence[Keyword], threads: int = 1) -> Detected:
    """Times are in frames. Outside the chunks of speech, the tracks show silence."""
    detector = model.class_detector
    classes = model.classes
    # Classes x attributes. An attribute that no phone has is no class, so its track stays at 0.
    class_names = [classes.names[kind] for kind in detector.kinds]
    to_attributes = float32(np.equal.outer(class_names, model.attributes))
    silent_frame = float32(np.equal(model.attributes, SILENCE))
    tracks = np.tile(silent_frame, (int(sound.seconds / FRAME_SHIFT), 1))
    priors = model.phone_posteriors(model.log_priors[None])[0]
    spotter = Spotter(keywords, priors, model.vocabulary.pause, _KEYWORD_HMM) if keywords else None

    def detect_in_chunk(chunk: Chunk) -> tuple[Floats, Floats, list[Candidate]]:
        """Fills in its tracks. Returns landmarks and phones, as rows of (id, start, end, ...), and hits."""
        log_posteriors, class_scores = model.log_posteriors_and_class_scores(samples_of(sound, chunk))
        posteriors, shift = model.phone_posteriors(log_posteriors), np.array([0, chunk.start, chunk.start, 0])
        tracks[chunk.start : chunk.start + len(posteriors)] = detector.tracks(class_scores).T @ to_attributes
        landmarks = detector.detect(class_scores)
        broad = landmarks.only(np.isin(landmarks.kind, classes.broad))
        phones = np.column_stack(model.first_pass_phones(log_posteriors)) + shift[:3]
        hits = _keyword_hits(spotter, posteriors, chunk.start) if spotter else []
        return np.column_stack(broad) + shift, phones, hits

    parts = [
        (np.empty((0, 4)), np.empty((0, 3)), []),
        *in_threads(detect_in_chunk, model.chunks(sound), threads),
    ]
    landmarks, phones, hits = zip(*parts, strict=True)
    refined = with_refined_phones(model, sound, np.concatenate(phones), threads)
    return Detected(tracks, Landmarks.of(np.concatenate(landmarks)), list(chain(*hits)), refined)
