"""Opening any trained system, or a set of landmarks, as a knowledge source for `final`."""

from collections.abc import Callable
from pathlib import Path

from phonerec.base.arrays import Floats, Ints
from phonerec.detectors.merger import ArcScoreOptions
from phonerec.io import ledger
from phonerec.io.data_dir import DataDir
from phonerec.io.landmarks import read_marks
from phonerec.landmarks.classes import Classes
from phonerec.landmarks.penalty import Landmarks
from phonerec.landmarks.segment_source import landmark_source
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.decoding.landmark_constraints import LandmarkOptions, load_landmarks
from phonerec.search.scored_lattice import ContextSource, Source
from phonerec.workdir.acoustic import AcousticModel, read_transitions
from phonerec.workdir.arc_scorer import ArcScorer, check_length

SourceOf = Callable[[str, int], Source]  # given an utterance's key and its number of frames


def is_system(path: Path) -> bool:
    """Whether it is a trained system's folder. Any other source is landmarks."""
    return path.is_dir() and ledger.exists(path / "phones.txt")


def _open_landmarks(path: Path, data: DataDir, lang: Lang) -> SourceOf:
    classes = Classes(lang)
    marks = path / "marks" if (path / "marks").is_dir() else path
    landmarks = load_landmarks(read_marks(marks, LandmarkOptions().landmark_tier), data, classes)

    def source_of(key: str, num_frames: int) -> Source:
        return landmark_source(landmarks.get(key, Landmarks.of([])), classes.members, num_frames)

    return source_of


def _open_triphones(folder: Path, data: DataDir) -> SourceOf:
    model = AcousticModel(folder, data)

    def source_of(key: str, num_frames: int) -> Source:
        def scores(pdfs: Ints) -> Floats:
            log_likelihoods = model.scores(key, 1.0, pdfs)
            check_length(folder, key, len(log_likelihoods), num_frames)
            return log_likelihoods

        assert model.tying
        return ContextSource(model.tying, model.hmms, scores)

    return source_of


def open_source(path: Path, data: DataDir, lang: Lang) -> SourceOf:
    """The source at `path`, for the utterances of `data`. Threads must not share it."""
    if not is_system(path):
        return _open_landmarks(path, data, lang)
    if ledger.exists(path / "final.mdl") and read_transitions(path).has_context:
        return _open_triphones(path, data)
    return ArcScorer(path, data, ArcScoreOptions(), plrm_options=ArcScoreOptions(length_power=1.0)).source
