"""Scoring keyword spotting against timed references, and the ROC curve of a detector's score."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Floats
from phonerec.scoring.detection import Detections

Span = tuple[int, int]  # the first frame, and the frame after the last


class KeywordTrial(NamedTuple):
    """One keyword in one utterance."""

    keyword: int
    references: Sequence[Span]
    hypotheses: Sequence[tuple[Span, float]]  # each with the score that is compared with the threshold


def occurrences(symbols: Sequence[str], timed: Sequence[tuple[str, int, int]]) -> list[Span]:
    """The spans in which `symbols` stand in a row among `timed`, which holds (symbol, start, end)."""
    wanted = list(symbols)
    reference = [symbol for symbol, _, _ in timed]
    spans = []
    for first, (_, start, _) in enumerate(timed):
        if reference[first : first + len(wanted)] == wanted:
            _, _, end = timed[first + len(wanted) - 1]
            spans.append((start, end))
    return spans


def count_hits(hypotheses: Iterable[Span], references: Sequence[Span]) -> int:
    """The number of references that hold the midpoint of some hypothesis."""
    midpoints = [(start + end) / 2 for start, end in hypotheses]
    return sum(any(start <= midpoint < end for midpoint in midpoints) for start, end in references)


def keyword_detections(
    trials: Iterable[KeywordTrial], num_keywords: int, threshold: float
) -> list[Detections]:
    """Each keyword's hits, misses and false alarms, for the hypotheses whose score reaches `threshold`."""
    counts = np.zeros((num_keywords, 3), int)
    for keyword, references, hypotheses in trials:
        accepted = [span for span, score in hypotheses if score >= threshold]
        # References may overlap, and there cannot be more hits than hypotheses.
        hits = min(count_hits(accepted, references), len(accepted))
        counts[keyword] += hits, len(references) - hits, len(accepted) - hits
    return [Detections(hits, misses, false_alarms, 0) for hits, misses, false_alarms in counts.tolist()]


def pooled(detections: Sequence[Detections]) -> Detections:
    """The counts of several keywords, added up."""
    return Detections(*np.sum(detections, axis=0).tolist())


def roc_curve(scores: Floats, is_target: Array) -> tuple[Floats, Floats, Floats]:
    """Thresholds that fall from infinity, and the false alarm rate and hit rate at each, from 0 to 1."""
    negated_thresholds, rank = np.unique(-scores, return_inverse=True)
    false_alarms = np.append(0, np.bincount(rank, ~is_target).cumsum())
    hits = np.append(0, np.bincount(rank, is_target).cumsum())
    return np.append(np.inf, -negated_thresholds), false_alarms / false_alarms[-1], hits / hits[-1]


def area_under(false_alarms: Floats, hits: Floats) -> float:
    """The area under a ROC curve, in percent."""
    return 100 * float(np.trapezoid(hits, false_alarms))
