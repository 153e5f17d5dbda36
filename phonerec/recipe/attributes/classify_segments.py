"""Stage 18: the attribute detectors as classifiers of given segments."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Ints, int32
from phonerec.base.errors import at
from phonerec.base.option import option
from phonerec.detectors.bank import DetectorBank, DetectorScores
from phonerec.features.mel import FRAME_SHIFT
from phonerec.io.data_dir import DataDir
from phonerec.io.landmarks import read_marks
from phonerec.io.npz import Arrays
from phonerec.recipe.attributes.run_detectors import check_scores_folder, join_scores, write_scores
from phonerec.runtime.jobs import Jobs, Shard
from phonerec.workdir.alignments import alignments_of
from phonerec.workdir.decode_dir import DecodeDir
from phonerec.workdir.features import Features, InputOptions


@dataclass(frozen=True)
class SegmentOptions:
    oracle: bool = option(False, "take every set's segments from its reference, and not only those of train")


def _boundaries(data: DataDir, system: Path, from_reference: bool) -> Callable[[str], Ints]:
    """A function from an utterance id to the frames where its phones start or end, if it has any."""
    if from_reference:
        alignments = alignments_of(system, data)
        return lambda key: alignments.segments(key).start if key in alignments.index else int32([])
    times: dict[str, list[float]] = {key: [] for key in data.ids}
    for mark in read_marks(DecodeDir(system, data.path.name).path / "hyp.ctm", ""):
        times.setdefault(mark.key, []).extend((mark.start, mark.end))
    return lambda key: int32(np.rint(np.divide(times[key], FRAME_SHIFT)))


def _classify(shard: Shard, system: Path, detectors: Path, exp: Path, from_reference: bool) -> Arrays:
    bank = DetectorBank.load(detectors / "final.npz")
    features = Features(shard.data, InputOptions.load(detectors))
    boundaries = _boundaries(shard.data, system, from_reference)

    def score(key: str) -> DetectorScores:
        frames, inner = features(key), boundaries(key)
        if inner.max(initial=0) > len(frames):
            raise at(system, None, f"has a phone past the end of '{key}'. Decode or align again.")
        return bank.score(frames, np.union1d(inner, [0, len(frames)]) if len(inner) else None)

    return write_scores(shard, exp, score)


def classify_segments(
    train: DataDir,
    sets: list[DataDir],
    system: Path,
    detectors: Path,
    exp: Path,
    options: SegmentOptions,
    jobs: Jobs,
) -> None:
    """Write the detectors' scores into `exp`, with one state sequence for each of the system's phones.

    The phones of `train` are those of its alignment, and those of `sets` the hypothesis's.
    """
    check_scores_folder(exp, detectors)
    for data in train, *sets:
        from_reference = options.oracle or data is train
        jobs.map(f"segments of {data.path.name}", data, _classify, system, detectors, exp, from_reference)
        join_scores(data, detectors, exp, jobs)
