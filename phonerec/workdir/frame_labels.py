"""The labels that a network learns for each frame: one column for each of its heads."""

from pathlib import Path

import numpy as np

from phonerec.base.arrays import Array, Ints
from phonerec.io import ledger
from phonerec.io.ark import Scp
from phonerec.io.data_dir import FEATURE_INDEXES, DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.training.criterion import ignoring
from phonerec.training.doubtful_frames import loud_frames, well_rated_frames
from phonerec.workdir.alignments import alignments_of
from phonerec.workdir.rated_speech import rated_utterances

# In the folder of steps/align_variants.py: the phones as spoken, as a lang with alignments; and each frame's
# lexical stress, or NO_STRESS.
NARROW, STRESS = "narrow", "stress"
NO_STRESS = -1


def has_narrow_labels(ali: Path) -> bool:
    return ledger.exists(ali / NARROW / "ali.scp")


class FrameLabels:
    """Call it with an utterance id for monophone states, frames x heads. A phone has `states` of them.

    The heads are the dictionary's phones and, if `ali` has them, the narrow phones and stress. The criterion
    ignores phones rated below `least_rating`, and pauses within `loud_pause` decibels of the loudest speech.
    """

    def __init__(
        self,
        train: DataDir,
        lang: Lang,
        ali: Path,
        states: int,
        least_rating: float = 0,
        loud_pause: float = 0,
    ) -> None:
        folders = [ali, ali / NARROW] if has_narrow_labels(ali) else [ali]
        self._alignments = [alignments_of(folder, train) for folder in folders]
        self._state_of = [one.transitions.monophone_states(states) for one in self._alignments]
        self._stress = Scp(ali / f"{STRESS}.scp") if len(folders) > 1 else None
        self._rated = rated_utterances(train, lang) if least_rating else {}
        self._bands = Scp(train.path / FEATURE_INDEXES["fbank"][0]) if loud_pause else None
        self._lengths = dict(zip(train.ids, train.num_frames() or [], strict=False))
        self._silences = lang.pause, *lang.phones.silences
        self._least_rating, self._loud_pause = least_rating, loud_pause
        pause = states * (lang.pause - 1) + np.arange(states)
        # For each head, the labels of a pause in their order.
        self.pauses = [pause, pause, np.array([NO_STRESS])] if self._stress is not None else [pause]

    def _is_doubtful(self, key: str, ids: Ints) -> Array:
        transitions = self._alignments[0].transitions
        is_doubtful = np.zeros(len(ids), bool)
        if key in self._rated:
            phones, ratings, _ = self._rated[key]
            is_good = ratings >= self._least_rating
            is_doubtful |= ~well_rated_frames(transitions.segments(ids), self._silences, phones, is_good)
        if self._bands is not None:
            is_pause = np.isin(transitions.phone[ids], self._silences)
            is_doubtful |= is_pause & loud_frames(self._bands[key], self._loud_pause)
        return is_doubtful

    def __call__(self, key: str) -> Ints:
        ids = [alignments.ids(key, self._lengths.get(key)) for alignments in self._alignments]
        is_doubtful = self._is_doubtful(key, ids[0])
        columns = [
            ignoring(states[own], is_doubtful) for states, own in zip(self._state_of, ids, strict=True)
        ]
        if self._stress is not None:
            columns.append(np.where(is_doubtful, NO_STRESS, self._stress[key]))
        return np.column_stack(columns)
