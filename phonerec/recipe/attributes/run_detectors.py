"""Stage 5: running the attribute detectors, and scoring each on its own."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from phonerec.base.errors import at
from phonerec.base.progress import log
from phonerec.detectors.bank import DetectorBank, DetectorScores
from phonerec.io.ark import Scp, writing_ark
from phonerec.io.atomic import write_lines
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.io.tables import write_tsv
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.attributes.train_detectors import attribute_membership
from phonerec.runtime.jobs import Jobs, Shard
from phonerec.scoring.detection import Detections, confusion_counts
from phonerec.workdir.acoustic import scores_dir
from phonerec.workdir.alignments import Alignments
from phonerec.workdir.features import Features, InputOptions
from phonerec.workdir.results import Result, write_results


def check_scores_folder(exp: Path, detectors: Path) -> None:
    """Refuse to write a variant's scores over those of `detect_attributes`."""
    if exp.resolve() == detectors.resolve():
        raise at(exp, None, "holds the detectors' usual scores. Name another folder for the new ones.")


def write_scores(shard: Shard, exp: Path, score: Callable[[str], DetectorScores]) -> Arrays:
    """Write a job's archives into exp/scores_SET. `score` takes an utterance id."""
    folder = scores_dir(exp, shard.data)
    with ExitStack() as stack:
        arks = [stack.enter_context(writing_ark(shard.ark(folder, name))) for name in DetectorScores._fields]
        for key in shard:
            for ark, matrix in zip(arks, score(key), strict=True):
                ark.write(key, matrix)
    return {}


def join_scores(data: DataDir, detectors: Path, exp: Path, jobs: Jobs) -> None:
    """Index the archives of `write_scores`, and list the attributes of `detectors` in their order."""
    folder = scores_dir(exp, data)
    write_lines(folder / "attributes.txt", DetectorBank.load(detectors / "final.npz").names)
    for name in DetectorScores._fields:
        jobs.join(folder, name)


def _detect(shard: Shard, detectors: Path, exp: Path) -> Arrays:
    bank = DetectorBank.load(detectors / "final.npz")
    features = Features(shard.data, InputOptions.load(detectors))
    return write_scores(shard, exp, lambda key: bank.score(features(key)))


def detect_attributes(data: list[DataDir], detectors: Path, jobs: Jobs, exp: Path | None = None) -> None:
    """Write an archive for each field of `DetectorScores` into `exp`, or else beside the detectors."""
    for one in data:
        jobs.map(f"attributes of {one.path.name}", one, _detect, detectors, exp or detectors)
        join_scores(one, detectors, exp or detectors, jobs)


def _frame_detections(folder: Path, lang: Lang, ali: Path, names: Sequence[str]) -> dict[str, Detections]:
    """By attribute, the counts of the decisions in `folder` against the aligned phones."""
    alignments = Alignments(ali)
    decisions = Scp(folder / "detected.scp")
    has_attribute = attribute_membership(lang, names)
    counts = np.zeros((len(names), len(Detections._fields)), int)
    for key in alignments.index:
        hypothesis = decisions[key] > 0
        phones = alignments.transitions.phone[alignments.ids(key, len(hypothesis))]
        counts += confusion_counts(has_attribute[phones], hypothesis)
    return {name: Detections(*row) for name, row in zip(names, counts.tolist(), strict=True)}


def score_detectors(data: list[DataDir], lang: Lang, ali: Path, detectors: Path) -> None:
    """Score each detector's decisions, frame by frame, against the attributes of the aligned phones."""
    names = DetectorBank.load(detectors / "final.npz").names
    for one in data:
        folder = scores_dir(detectors, one)
        scores = _frame_detections(folder, lang, ali / f"ali_{one.path.name}", names)
        table: list[Sequence[object]] = [
            ("attribute", "accuracy", "precision", "recall", "F", *Detections._fields)
        ]
        results = []
        for name, score in scores.items():
            table.append((name, score.accuracy, score.precision, score.recall, score.f_measure, *score))
            results.append(Result(f"detector_{name}", one.path.name, "accuracy", score.accuracy))
            results.append(Result(f"detector_{name}", one.path.name, "F", score.f_measure))
        write_tsv(folder / "accuracy.tsv", table)
        write_results(folder, results)
        ranked = sorted(scores, key=lambda name: scores[name].accuracy)
        low, high = (f"{scores[name].accuracy:.1f} % ({name})" for name in (ranked[0], ranked[-1]))
        log.info(f"detectors, {one.path.name}: frame accuracy from {low} to {high}")
