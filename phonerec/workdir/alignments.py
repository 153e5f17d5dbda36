"""Reading the alignments that a step has written."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Array, Floats, Ints, int32
from phonerec.base.errors import at
from phonerec.io import ledger
from phonerec.io.ark import Scp
from phonerec.io.data_dir import DataDir
from phonerec.lang.grammar import Grammar
from phonerec.lang.kneser_ney import kneser_ney_grammar
from phonerec.lang.lang_dir import Lang, PhoneSet
from phonerec.models.transitions import Segments, Transitions
from phonerec.workdir.acoustic import read_transitions


def checked_ids(ids: Array, transitions: Transitions, path: Path, key: str) -> Ints:
    """`ids`, if they are transition-ids of this model. `path` and `key` are for the error message."""
    if ids.dtype.kind != "i" or ((ids < 1) | (ids >= len(transitions))).any():
        raise at(path, None, f"'{key}' holds no transition-ids of this model. Align with it again.")
    return ids


class Alignments:
    """The ali.scp of a folder, checked against its final.mdl."""

    def __init__(self, folder: Path, transitions: Transitions | None = None) -> None:
        self.transitions = transitions or read_transitions(folder)
        self.index = Scp(folder / "ali.scp")

    def ids(self, key: str, num_frames: int | None = None) -> Ints:
        """An utterance's transition-ids, one a frame. Their number must be `num_frames`, if that is given."""
        ids = checked_ids(self.index[key], self.transitions, self.index.path, key)
        if num_frames not in (None, len(ids)):
            raise at(self.index.path, None, f"'{key}' has {len(ids)} frames, not {num_frames}. Align again.")
        return ids

    def with_frames(
        self, keys: Iterable[str], features: Callable[[str], Floats]
    ) -> Iterator[tuple[Floats, Ints]]:
        """The features (frames x dim) and transition-ids (frames) of those of `keys` that are aligned."""
        for key in keys:
            if key in self.index:
                frames = features(key)
                yield frames, self.ids(key, len(frames))

    def segments(self, key: str, num_frames: int | None = None) -> Segments:
        """An utterance's phones, with their start and end frames."""
        return self.transitions.segments(self.ids(key, num_frames))


def has_alignments(exp: Path, data: DataDir) -> bool:
    """Whether exp/ali_SET holds alignments. Those of the training set, in `exp` itself, do not count."""
    return ledger.exists(exp / f"ali_{data.path.name}" / "ali.scp")


def alignments_of(exp: Path, data: DataDir) -> Alignments:
    """The alignments in exp/ali_SET or, for the set that the system was trained on, in `exp` itself."""
    alignments = Alignments(exp / f"ali_{data.path.name}" if has_alignments(exp, data) else exp)
    if not any(key in alignments.index for key in data.ids):
        raise at(
            exp, None, f"has no alignment of {data.path}. Run steps/align.py into {exp}/ali_{data.path.name}."
        )
    return alignments


def ngram_of(transcripts: Iterable[Ints], symbols: PhoneSet, order: int) -> Grammar:
    """A Kneser-Ney n-gram, without the silences."""
    sentences = [transcript[~np.isin(transcript, symbols.silences)] for transcript in transcripts]
    lengths = int32([len(sentence) for sentence in sentences])
    return kneser_ney_grammar(np.concatenate([int32([]), *sentences]), lengths, order, int32(symbols.speech))


def phone_ngram(train: DataDir, lang: Lang, ali: Path, order: int) -> Grammar:
    """That of the alignments, which say which pronunciations were used."""
    alignments = alignments_of(ali, train)
    transcripts = (alignments.segments(key).symbol for key in train.ids if key in alignments.index)
    return ngram_of(transcripts, lang.symbols, order)
