"""Any trained system, or a set of landmarks, as a source for `final`."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats, Ints, float32
from phonerec.detectors.merger import ArcScoreOptions
from phonerec.io import ledger
from phonerec.io.data_dir import DataDir
from phonerec.io.landmarks import read_marks
from phonerec.landmarks.classes import Classes
from phonerec.landmarks.penalty import Landmarks, contradictions
from phonerec.lang.lang_dir import Lang
from phonerec.models.transitions import Segments
from phonerec.recipe.decoding.landmark_constraints import LandmarkOptions, load_landmarks
from phonerec.search.scored_lattice import ContextSource, Source
from phonerec.workdir.acoustic import AcousticModel, read_transitions
from phonerec.workdir.arc_scorer import ArcScorer, check_length

SourceOf = Callable[[str, int], Source]  # of an utterance, given its number of frames


def is_system(path: Path) -> bool:
    return path.is_dir() and ledger.exists(path / "phones.txt")


def _landmarks(path: Path, data: DataDir, lang: Lang) -> SourceOf:
    classes, marks = Classes(lang), path / "marks" if (path / "marks").is_dir() else path
    landmarks = load_landmarks(read_marks(marks, LandmarkOptions().landmark_tier), data, classes)

    def source_of(key: str, num_frames: int) -> Source:
        against = contradictions(landmarks.get(key, Landmarks.of([])), float32(~classes.members), num_frames)
        totals = np.pad(against.cumsum(axis=0, dtype=np.float64), [(1, 0), (0, 0)])

        def source(segments: Segments) -> Floats:
            return totals[segments.start, segments.symbol] - totals[segments.end, segments.symbol]

        return source

    return source_of


def _in_context(folder: Path, data: DataDir) -> SourceOf:
    model = AcousticModel(folder, data)

    def source_of(key: str, num_frames: int) -> Source:
        def scores(pdfs: Ints) -> Floats:
            check_length(folder, key, len(found := model.scores(key, 1.0, pdfs)), num_frames)
            return found

        assert model.tying
        return ContextSource(model.tying, model.hmms, scores)

    return source_of


def open_source(path: Path, data: DataDir, lang: Lang) -> SourceOf:
    """One thread at a time."""
    if not is_system(path):
        return _landmarks(path, data, lang)
    if ledger.exists(path / "final.mdl") and read_transitions(path).has_context:
        return _in_context(path, data)
    return ArcScorer(path, data, ArcScoreOptions(), plrm_options=ArcScoreOptions(length_power=1.0)).source
