"""What a job of monophone training does in one iteration: align its utterances, and sum their statistics."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, Ints, offsets
from phonerec.io.ark import Scp, read_ark, writing_ark
from phonerec.io.npz import Arrays
from phonerec.recipe.decoding.align import Aligner, AlignOptions
from phonerec.runtime.jobs import Shard
from phonerec.search.forward_backward import Posteriors
from phonerec.search.segments import even_states
from phonerec.training.hmm_statistics import HmmStatistics, flat_start_alignment
from phonerec.workdir.acoustic import read_gmms
from phonerec.workdir.alignments import Alignments
from phonerec.workdir.features import Features, InputOptions

_BATCH = 32  # utterances

# The methods by which an iteration assigns frames to states, as its progress bar names them.
EVEN = "flat start"
BAUM_WELCH = "Baum-Welch"
VITERBI = "Viterbi"
KEPT = "same alignment"
GIVEN = "another system's alignment"


class _Batch(NamedTuple):
    name: str  # its key in the archives
    keys: list[str]
    frames: Floats  # of its utterances end to end, frames x dim
    bounds: Ints  # utterance i has frames bounds[i] to bounds[i + 1]

    def spans(self) -> Iterator[tuple[str, int, int]]:
        for key, (start, end) in zip(self.keys, pairwise(self.bounds.tolist()), strict=True):
            yield key, start, end


def _batch_keys(shard: Shard) -> list[list[str]]:
    return [shard.keys[start : start + _BATCH] for start in range(0, len(shard.keys), _BATCH)]


def gather(shard: Shard, scratch: Path, inputs: InputOptions) -> Arrays:
    """Write the model's input features in batches, each as two entries: its frames and their bounds.

    Without batches, threads would wait for each other in every small call of numpy.
    """
    features = Features(shard.data, inputs)
    with writing_ark(shard.ark(scratch, "batches")) as ark:
        for keys in _batch_keys(shard):
            utterances = list(map(features, keys))
            for entry in np.concatenate(utterances), offsets(map(len, utterances)):
                ark.write(str(len(ark.index)), entry)
    return {}


def _read_batches(shard: Shard, scratch: Path) -> Iterator[_Batch]:
    entries = read_ark(shard.ark(scratch, "batches"))
    for keys, (name, frames), (_, bounds) in zip(_batch_keys(shard), entries, entries, strict=True):
        yield _Batch(name, keys, frames, bounds)


class _BatchAligner:
    """Assigns the frames of a shard's batches to states, under the model in `scratch`."""

    def __init__(self, shard: Shard, scratch: Path, method: str, given: Path, aligner: Aligner) -> None:
        self.transitions, self.gmms = read_gmms(scratch)
        self.failed: list[str] = []  # the utterances that could not be aligned
        self._data = shard.data
        self._method = method
        self._aligner = aligner
        self._previous: Mapping[str, Ints] = {}  # by batch
        self._given: Alignments | None = None
        if method == KEPT:
            self._previous = Scp(shard.ark(scratch, "ali").with_suffix(".scp"))
        elif method == GIVEN:  # kept between iterations, since its final.mdl takes long to parse
            self._given = shard.keep((Alignments, given), lambda: Alignments(given))

    def _utterance_alignment(self, key: str, frames: Floats) -> Ints | None:
        hmms = self.transitions.hmms
        if key in self._aligner.misfits:
            return None
        if self._method == EVEN and key in self._aligner.times:
            segments = self._aligner.segments(key, hmms, len(frames))
            return None if segments is None else even_states(hmms, segments)
        if self._method == EVEN:
            lang = self._aligner.lang
            rotation = sum(key.encode())  # the same in every run, however the jobs are split
            words = lang.transcript(self._data, key)
            return flat_start_alignment(hmms, words, lang.pause, rotation, len(frames))
        if self._method == VITERBI:
            return self._aligner.viterbi(key, hmms, self.gmms.deferred(frames))
        if self._given and key in self._given.index:
            return self._given.ids(key, len(frames))
        return None

    def alignment(self, batch: _Batch) -> Ints:
        """A transition-id for each frame of the batch; zeros for an utterance that cannot be aligned."""
        if self._method == KEPT:
            ids = self._previous[batch.name]
        else:
            ids = np.zeros(len(batch.frames), np.int32)
            for key, start, end in batch.spans():
                utterance_ids = self._utterance_alignment(key, batch.frames[start:end])
                if utterance_ids is not None:
                    ids[start:end] = utterance_ids
        self.failed += [key for key, start, end in batch.spans() if start == end or not ids[start]]
        return ids

    def posteriors(self, batch: _Batch) -> Iterator[tuple[int, Posteriors]]:
        """The first row in the batch and the state posteriors of each utterance that can be aligned."""
        for key, start, end in batch.spans():
            scores = self.gmms.deferred(batch.frames[start:end])
            if posteriors := self._aligner.posteriors(key, self.transitions.hmms, scores):
                yield start, posteriors
            else:
                self.failed.append(key)


def accumulate(
    shard: Shard, lang: Path, scratch: Path, method: str, given: Path, options: AlignOptions, is_first: bool
) -> Arrays:
    """The shard's statistics under scratch/final.mdl. `given` is the other system's folder, for GIVEN.

    Its alignments stay in `scratch`, for a next iteration with the method KEPT.
    """
    aligner = _BatchAligner(
        shard, scratch, method, given, Aligner(shard, lang, options, with_misfits=is_first)
    )
    stats = HmmStatistics(aligner.transitions, aligner.gmms)
    with writing_ark(shard.ark(scratch, "ali")) as ark:
        for batch in _read_batches(shard, scratch):
            if not len(batch.frames):
                aligner.failed += batch.keys
            elif method == BAUM_WELCH:
                stats.add_posteriors(batch.frames, aligner.posteriors(batch))
            else:
                ids = aligner.alignment(batch)
                ark.write(batch.name, ids)
                stats.add_alignment(batch.frames, ids)
            for _ in batch.keys:
                shard.tick()
    return {
        "sums": stats.sums,
        "counts": stats.transition_counts,
        "log_likelihood": np.array(stats.log_likelihood),
        "failed": np.array(aligner.failed, str),
    }
