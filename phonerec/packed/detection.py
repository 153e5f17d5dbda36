"""Attribute tracks, landmarks and keywords in a recording of any length."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, float32
from phonerec.features.mel import FRAME_SHIFT
from phonerec.io.sound import Sound
from phonerec.landmarks.penalty import Landmarks
from phonerec.lang.attributes import SILENCE
from phonerec.lang.keywords import Keyword
from phonerec.packed.chunks import Chunk, cut, in_threads, samples_of
from phonerec.packed.model import PackedModel
from phonerec.posteriors.enhancement import HmmOptions
from phonerec.posteriors.spotting import Candidate, Spotter

_KEYWORD_HMM = HmmOptions(acoustic_scale=1.0)
_FRAMES_A_PHONE = 4.0


class Detected(NamedTuple):
    tracks: Floats  # frames x the model's attributes: probabilities
    landmarks: Landmarks  # of the broad classes
    keywords: list[Candidate]


def detect(model: PackedModel, sound: Sound, keywords: Sequence[Keyword], threads: int = 1) -> Detected:
    detector, classes = model.class_detector, model.classes
    # An attribute that no phone has is never heard.
    choice = float32(np.equal.outer([classes.names[kind] for kind in detector.kinds], model.attributes))
    tracks = np.tile(float32(np.equal(model.attributes, SILENCE)), (int(sound.seconds / FRAME_SHIFT), 1))
    priors = model.phone_posteriors(model.network.log_priors[None])[0]
    spotter = Spotter(keywords, priors, model.vocabulary.pause, _KEYWORD_HMM) if keywords else None

    def of_piece(piece: Chunk) -> tuple[Floats, list[Candidate]]:
        utterance = model.utterance(samples_of(sound, piece))
        posteriors = model.phone_posteriors(model.log_posteriors(utterance))
        evidence = model.class_scores(utterance, posteriors)
        tracks[piece.start :][: len(posteriors)] = detector.tracks(evidence).T @ choice
        marks = detector.detect(evidence)
        rows = np.column_stack(marks.only(np.isin(marks.kind, classes.broad)))
        hits = spotter.candidates(*spotter.word_posteriors(posteriors)) if spotter else ()
        return rows + np.array([0, piece.start, piece.start, 0]), [
            hit._replace(start=hit.start + piece.start, end=hit.end + piece.start)
            for hit in sorted(hits, key=lambda hit: hit.start)
            if hit.frames_a_phone >= _FRAMES_A_PHONE
        ]

    found = list(in_threads(of_piece, cut(sound, model.speech_detector), threads))
    landmarks = Landmarks.of(np.concatenate([np.empty((0, 4)), *(rows for rows, _ in found)]))
    return Detected(tracks, landmarks, [hit for _, hits in found for hit in hits])
