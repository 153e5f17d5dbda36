"""The diarization error rate, as NIST defines it, and the purity of segments."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.io.rttm import Turn


class DiarizationErrors(NamedTuple):
    """In seconds."""

    speech: float
    missed: float
    false: float
    confused: float

    @classmethod
    def summed(cls, parts: Iterable["DiarizationErrors"]) -> "DiarizationErrors":
        return cls(*map(sum, zip((0.0,) * 4, *parts, strict=True)))

    def share(self, seconds: float) -> float:
        """In percent of the speech. Without speech, any error is all error."""
        return 100 * seconds / self.speech if self.speech else 100.0 * bool(seconds)

    @property
    def percent(self) -> float:
        return self.share(self.missed + self.false + self.confused)


def _activity(turns: Sequence[Turn], cuts: Floats) -> Ints:
    """Speakers x the pieces between `cuts`: how many of the speaker's turns cover each."""
    rows = {name: row for row, name in enumerate(dict.fromkeys(turn.speaker for turn in turns))}
    change = np.zeros((len(rows), len(cuts)), np.int32)
    for start, end, speaker in turns:
        change[rows[speaker], np.searchsorted(cuts, start)] += 1
        change[rows[speaker], np.searchsorted(cuts, end)] -= 1
    return change.cumsum(axis=1, dtype=np.int32)[:, :-1]


def _cuts(*turns: Sequence[Turn]) -> Floats:
    return np.unique([0.0, *(time for own in turns for turn in own for time in turn[:2])])


def diarization_errors(
    reference: Sequence[Turn], hypothesis: Sequence[Turn], collar: float
) -> DiarizationErrors:
    """Of one recording. `collar` seconds to each side of a reference boundary are not scored. Overlap is."""
    from scipy.optimize import linear_sum_assignment  # slow to import

    edges = (time for turn in reference if turn.end > turn.start for time in turn[:2])
    collars = [Turn(time - collar, time + collar, "") for time in edges]
    cuts = _cuts(reference, hypothesis, collars)
    seconds = np.diff(cuts) * ~_activity(collars, cuts).any(axis=0)
    said, heard = _activity(reference, cuts), _activity(hypothesis, cuts)
    rows, columns = linear_sum_assignment((said * seconds) @ heard.T, maximize=True)
    right, speakers, found = np.minimum(said[rows], heard[columns]).sum(axis=0), said.sum(0), heard.sum(0)
    both = np.minimum(speakers, found)
    return DiarizationErrors(
        *(float(n @ seconds) for n in (speakers, speakers - both, found - both, both - right))
    )


def purity(reference: Sequence[Turn], hypothesis: Sequence[Turn]) -> Floats:
    """The seconds that each label of `hypothesis` shares with its main speaker, and with any, both summed."""
    cuts = _cuts(reference, hypothesis)
    said, heard = _activity(reference, cuts) > 0, _activity(hypothesis, cuts) > 0
    shared = heard @ (said * np.diff(cuts)).T
    return np.array([shared.max(axis=1, initial=0).sum(), (heard @ (said.any(axis=0) * np.diff(cuts))).sum()])
