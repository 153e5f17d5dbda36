"""Stage 5: running the attribute detectors, and scoring each on its own."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np

from phonerec.base.progress import log
from phonerec.detectors.bank import DetectorBank, DetectorScores
from phonerec.io.ark import Scp, writing_ark
from phonerec.io.atomic import write_lines
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.io.tables import write_tsv
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.attributes.train_detectors import membership
from phonerec.runtime.jobs import Jobs, Shard
from phonerec.scoring.detection import Detections
from phonerec.workdir.alignments import Alignments
from phonerec.workdir.features import Features, InputOptions
from phonerec.workdir.results import Result, write_results
from phonerec.workdir.streams import detector_scores_dir


def _detect(shard: Shard, detectors: Path) -> Arrays:
    bank, features = (
        DetectorBank.load(detectors / "final.npz"),
        Features(shard.data, InputOptions.load(detectors)),
    )
    folder = detector_scores_dir(detectors, shard.data)
    with ExitStack() as stack:
        arks = [stack.enter_context(writing_ark(shard.ark(folder, name))) for name in DetectorScores._fields]
        for key in shard:
            for ark, matrix in zip(arks, bank.score(features(key)), strict=True):
                ark.write(key, matrix)
    return {}


def detect_attributes(data: DataDir, detectors: Path, jobs: Jobs) -> None:
    jobs.map(f"attributes of {data.path.name}", data, _detect, detectors)
    folder = detector_scores_dir(detectors, data)
    write_lines(folder / "attributes.txt", DetectorBank.load(detectors / "final.npz").names)
    for name in DetectorScores._fields:
        jobs.join(folder, name)


def score_detectors(data: DataDir, lang: Lang, ali: Path, detectors: Path) -> None:
    """Each detector's decisions, frame by frame, against the attributes of the aligned phones."""
    folder, names = detector_scores_dir(detectors, data), DetectorBank.load(detectors / "final.npz").names
    alignments, decisions, has_attribute = (
        Alignments(ali),
        Scp(folder / "detected.scp"),
        membership(lang, names),
    )
    counts = np.zeros((4, len(names)), int)
    for key in alignments.index:
        said = decisions[key] > 0
        true = has_attribute[alignments.transitions.phone[alignments.ids(key, len(said))]]
        counts += np.stack([true & said, true & ~said, ~true & said, ~true & ~said]).sum(axis=1)
    scores = {name: Detections(*column) for name, column in zip(names, counts.T.tolist(), strict=True)}
    rows = [(name, d.accuracy, d.precision, d.recall, d.f_measure, *d) for name, d in scores.items()]
    write_tsv(
        folder / "accuracy.tsv",
        [("attribute", "accuracy", "precision", "recall", "F", *Detections._fields), *rows],
    )
    results = []
    for name, score in scores.items():
        results.append(Result(f"detector_{name}", data.path.name, "accuracy", score.accuracy))
        results.append(Result(f"detector_{name}", data.path.name, "F", score.f_measure))
    write_results(folder, results)
    ranked = sorted(scores, key=lambda name: scores[name].accuracy)
    low, high = (f"{scores[name].accuracy:.1f} % ({name})" for name in (ranked[0], ranked[-1]))
    log.info(f"detectors, {data.path.name}: frame accuracy from {low} to {high}")
