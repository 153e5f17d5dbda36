"""A landmark file as the guide of any search."""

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
from phonerec.landmarks.penalty import Landmarks, barred_pdfs, contradictions, guided
from phonerec.lang.lang_dir import Lang
from phonerec.models.gmm import Scores, complete
from phonerec.models.transitions import Transitions
from phonerec.runtime.jobs import Shard

T = TypeVar("T")


def fallback_option() -> float:
    return option(10.0, "the weight where an infinite one leaves no path", above=0, most=1e6)


def tier_option() -> str:
    return option("landmarks", "the tier of a TextGrid that holds them")


@dataclass(frozen=True)
class LandmarkOptions:
    landmarks: str = option("", "a file or folder of phonetic landmarks to guide the search")
    landmark_weight: float = option(
        math.inf, "what a frame against a landmark costs, times its confidence", least=0, most=math.inf
    )
    landmark_fallback: float = fallback_option()
    landmark_tier: str = tier_option()


def _places(data: DataDir) -> dict[str, list[tuple[str, float]]]:
    """For each name that a landmark may have: its utterances, and their starts on that name's clock."""
    by_stem: dict[str, list[str]] = {}
    for key, span in data.spans.items():
        if isinstance(span.audio, Path):
            by_stem.setdefault(span.audio.stem, []).append(key)
    places = {key: [(key, 0.0)] for key in data.ids}
    for stem, keys in by_stem.items():
        if len({data.spans[key].audio for key in keys}) == 1:
            places[stem] = [(key, data.spans[key].start) for key in keys]
    return places


def _kind(mark: Mark, classes: Classes) -> int:
    if (kind := classes.find(mark.name)) is None:
        raise at(mark.origin, None, f"'{mark.name}' is no class of landmark. {classes.advice}")
    return kind


def load_landmarks(marks: Iterable[Mark], data: DataDir, classes: Classes) -> dict[str, Landmarks]:
    """By utterance. One without duration gets the frame that it lies in."""
    rows: dict[str, list[tuple[float, float, float, float]]] = {}
    for mark in marks:
        rows.setdefault(mark.key, []).append((_kind(mark, classes), mark.start, mark.end, mark.confidence))
    parts: dict[str, list[Floats]] = {}
    for name, places in _places(data).items():
        table = np.reshape(rows.get(name, []), (-1, 4))
        for key, offset in places if len(table) else ():
            start, end = ((table[:, 1:3] - offset) / FRAME_SHIFT).T
            is_point = np.rint(start) == np.rint(end)
            first = np.where(is_point, np.floor((start + end) / 2 + 1e-6), np.rint(start))
            own = np.column_stack([table[:, 0], first, np.maximum(np.rint(end), first + 1), table[:, 3]])
            parts.setdefault(key, []).append(own[own[:, 2] > 0])
    return {key: Landmarks.of(np.concatenate(tables)) for key, tables in parts.items()}


def write_landmarks(path: Path, landmarks: Mapping[str, Landmarks], classes: Classes) -> None:
    lines = (
        ctm_line(key, start * FRAME_SHIFT, end * FRAME_SHIFT, classes.names[kind], confidence)
        for key, marks in landmarks.items()
        for kind, start, end, confidence in zip(*(column.tolist() for column in marks), strict=True)
    )
    write_lines(path, lines)


def check_landmarks(sets: Sequence[DataDir], lang: Lang, options: LandmarkOptions) -> None:
    """Before any search starts, so that a mistyped name does not pass for a system without gain."""
    if not options.landmarks:
        return
    path, classes = Path(options.landmarks), Classes(lang)
    known, strays, used = {name for data in sets for name in _places(data)}, dict[str, str](), 0
    for mark in read_marks(path, options.landmark_tier):
        _kind(mark, classes)
        used += mark.key in known
        if mark.key not in known:
            strays.setdefault(mark.key, mark.origin)
    if strays and not used:
        key, origin = next(iter(strays.items()))
        problem = f"'{key}' is no utterance or audio file of {some([str(data.path) for data in sets])}."
        raise at(origin, None, f"{problem} Use ids like '{sets[0].ids[0]}'.")
    if strays:
        log.info(f"the landmarks of {some(list(strays), 3)} are for other speech, and are passed over")
    elif not used:
        log.warning(f"{path} holds no landmarks")


class LandmarkConstraints:
    """For one job. Without landmarks it leaves the search as it is."""

    def __init__(self, shard: Shard, lang: Lang, transitions: Transitions, options: LandmarkOptions) -> None:
        self._options, self._relaxed = options, list[str]()
        self._landmarks: dict[str, Landmarks] = {}
        if options.landmarks:
            classes, marks = Classes(lang), read_marks(Path(options.landmarks), options.landmark_tier)
            source = options.landmarks, options.landmark_tier
            self._landmarks = shard.keep(source, lambda: load_landmarks(marks, shard.data, classes))
            self._barred = barred_pdfs(classes.members, transitions)

    def search(self, key: str, scores: Scores, search: Callable[[Scores], T | None]) -> T | None:
        if key not in self._landmarks:
            return search(scores)
        against = contradictions(self._landmarks[key], self._barred, len(scores))
        weights = self._options.landmark_weight, self._options.landmark_fallback
        found, is_relaxed = guided(search, complete(scores), against, *weights)
        self._relaxed += [key] * is_relaxed
        return found

    def outcome(self) -> Arrays:
        """For `report_relaxed`."""
        return {"relaxed": np.array(self._relaxed, str)}


def report_relaxed(name: str, data: DataDir, results: Sequence[Arrays]) -> None:
    if relaxed := [key for result in results if "relaxed" in result for key in result["relaxed"].tolist()]:
        log.warning(
            f"{name}: in {len(relaxed)} utterance(s) of {data.path.name} no path within the beam keeps to "
            f"every landmark, so the finite --landmark-fallback was used: {some(relaxed, 4)}"
        )
