"""Landmark files as constraints on any search."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.base.errors import at, some
from phonerec.base.option import option
from phonerec.base.progress import log
from phonerec.features.mel import FRAME_SHIFT
from phonerec.io.atomic import write_lines
from phonerec.io.ctm import ctm_line
from phonerec.io.data_dir import DataDir
from phonerec.io.landmarks import Mark, read_marks
from phonerec.io.npz import Arrays
from phonerec.landmarks.classes import Classes
from phonerec.landmarks.penalty import Landmarks, barred_pdfs, constrained_search, contradictions
from phonerec.lang.lang_dir import Lang
from phonerec.models.gmm import Scores, complete
from phonerec.models.transitions import Transitions
from phonerec.runtime.jobs import Shard, listed

T = TypeVar("T")


def fallback_option() -> float:
    return option(10.0, "the weight where an infinite one leaves no path", above=0, most=1e6)


def tier_option() -> str:
    return option("landmarks", "the tier of a TextGrid that holds them")


@dataclass(frozen=True)
class LandmarkOptions:
    landmarks: str = option("", "a file or folder of phonetic landmarks that constrain the search")
    landmark_weight: float = option(
        math.inf,
        "penalty for a frame that contradicts a landmark, times its confidence",
        least=0,
        most=math.inf,
    )
    landmark_fallback: float = fallback_option()
    landmark_tier: str = tier_option()


def _utterances_by_name(data: DataDir) -> dict[str, list[tuple[str, float]]]:
    """The utterances that a landmark's key may mean, each with its start in seconds on that key's clock.

    A key is an utterance id, or the stem of an audio file if no other file has that stem.
    """
    by_stem: dict[str, list[str]] = {}
    for key, span in data.spans.items():
        if isinstance(span.audio, Path):
            by_stem.setdefault(span.audio.stem, []).append(key)
    utterances = {key: [(key, 0.0)] for key in data.ids}
    for stem, keys in by_stem.items():
        if len({data.spans[key].audio for key in keys}) == 1:
            utterances[stem] = [(key, data.spans[key].start) for key in keys]
    return utterances


def _class_index(mark: Mark, classes: Classes) -> int:
    index = classes.find(mark.name)
    if index is None:
        raise at(mark.origin, None, f"'{mark.name}' is no class of landmark. {classes.advice}")
    return index


def _in_frames(rows: Floats, offset: float) -> Floats:
    """Rows of (class, start, end, confidence), from seconds to the frames of an utterance at `offset`.

    Landmarks that end before the utterance are dropped.
    """
    start, end = ((rows[:, 1:3] - offset) / FRAME_SHIFT).T
    # A frame starts at its number in the recipe's files, and three quarters later in `phonerec detect`'s.
    first_frame, end_frame = np.floor(start + 0.2), np.floor(end + 0.2)
    first_frame = np.where(first_frame == end_frame, np.floor((start + end) / 2 + 1e-6), first_frame)
    end_frame = np.maximum(end_frame, first_frame + 1)
    return np.column_stack([rows[:, 0], first_frame, end_frame, rows[:, 3]])[end_frame > 0]


def load_landmarks(marks: Iterable[Mark], data: DataDir, classes: Classes) -> dict[str, Landmarks]:
    """Each utterance's landmarks, in frames. A landmark without duration gets the frame that it lies in."""
    rows_by_name: dict[str, list[tuple[float, float, float, float]]] = {}
    for mark in marks:
        row = _class_index(mark, classes), mark.start, mark.end, mark.confidence
        rows_by_name.setdefault(mark.key, []).append(row)
    tables: dict[str, list[Floats]] = {}
    for name, utterances in _utterances_by_name(data).items():
        if name in rows_by_name:
            rows = np.array(rows_by_name[name])
            for key, offset in utterances:
                tables.setdefault(key, []).append(_in_frames(rows, offset))
    return {key: Landmarks.of(np.concatenate(parts)) for key, parts in tables.items()}


def write_landmarks(path: Path, landmarks: Mapping[str, Landmarks], classes: Classes) -> None:
    """Write each utterance's landmarks as CTM."""
    lines = []
    for key, marks in landmarks.items():
        columns = [column.tolist() for column in marks]
        for kind, start, end, confidence in zip(*columns, strict=True):
            lines.append(
                ctm_line(key, start * FRAME_SHIFT, end * FRAME_SHIFT, classes.names[kind], confidence)
            )
    write_lines(path, lines)


def check_landmarks(sets: Sequence[DataDir], lang: Lang, options: LandmarkOptions) -> None:
    """Check the file before any search, so that a mistyped name does not pass for a system without gain."""
    if not options.landmarks:
        return
    path = Path(options.landmarks)
    classes = Classes(lang)
    known_names = {name for data in sets for name in _utterances_by_name(data)}
    unknown: dict[str, str] = {}  # where each other name first stands
    any_known = False
    for mark in read_marks(path, options.landmark_tier):
        _class_index(mark, classes)
        if mark.key in known_names:
            any_known = True
        else:
            unknown.setdefault(mark.key, mark.origin)
    if unknown and not any_known:
        key, origin = next(iter(unknown.items()))
        problem = f"'{key}' is no utterance or audio file of {some([str(data.path) for data in sets])}."
        raise at(origin, None, f"{problem} Use ids like '{sets[0].ids[0]}'.")
    if unknown:
        log.info(f"the landmarks of {some(list(unknown), 3)} are for other speech, and are ignored")
    elif not any_known:
        log.warning(f"{path} holds no landmarks")


class LandmarkConstraints:
    """Applies landmarks to the searches of one job. Without landmarks it leaves them as they are."""

    def __init__(self, shard: Shard, lang: Lang, transitions: Transitions, options: LandmarkOptions) -> None:
        self._options = options
        self._relaxed: list[str] = []
        self._landmarks: dict[str, Landmarks] = {}
        if options.landmarks:
            classes = Classes(lang)
            marks = read_marks(Path(options.landmarks), options.landmark_tier)
            source = options.landmarks, options.landmark_tier
            self._landmarks = shard.keep(source, lambda: load_landmarks(marks, shard.data, classes))
            self._barred = barred_pdfs(classes.members, transitions)

    def search(self, key: str, scores: Scores, search: Callable[[Scores], T | None]) -> T | None:
        """The result of `search` on the scores, frames x pdfs, less the landmarks' penalties (eq. 8)."""
        if key not in self._landmarks:
            return search(scores)
        contradicted = contradictions(self._landmarks[key], self._barred, len(scores))
        weight, fallback = self._options.landmark_weight, self._options.landmark_fallback
        result, is_relaxed = constrained_search(search, complete(scores), contradicted, weight, fallback)
        if is_relaxed:
            self._relaxed.append(key)
        return result

    def outcome(self) -> Arrays:
        """The utterances that needed the fallback weight, as the job's result for `report_relaxed`."""
        return {"relaxed": np.array(self._relaxed, str)}


def report_relaxed(name: str, data: DataDir, results: Sequence[Arrays]) -> None:
    """Warn of the utterances for which the jobs of system `name` had to relax the landmarks."""
    relaxed = listed([result for result in results if "relaxed" in result], "relaxed")
    if relaxed:
        log.warning(
            f"{name}: in {len(relaxed)} utterance(s) of {data.path.name} no path within the beam keeps to "
            f"every landmark, so the finite --landmark-fallback was used: {some(relaxed, 4)}"
        )
