"""What a job of monophone training does in one iteration: align its utterances, and sum their statistics."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats, Ints, offsets
from phonerec.io.ark import Scp, read_ark, writing_ark
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.kernels.types import Hmms
from phonerec.recipe.decoding.align import Aligner, AlignOptions
from phonerec.runtime.jobs import Shard
from phonerec.search.segments import even_alignment
from phonerec.training import gmm
from phonerec.workdir.acoustic import read_gmms
from phonerec.workdir.alignments import Alignments
from phonerec.workdir.features import Features, InputOptions

_LEAST_OCCUPANCY = 1e-3
_BATCH = 32  # utterances
EVEN, BAUM_WELCH, VITERBI, KEPT = "even split", "Baum-Welch", "Viterbi", "same alignment"
GIVEN = "another system's alignment"


def _flat_start(aligner: Aligner, data: DataDir, key: str, hmms: Hmms, num_frames: int) -> Ints | None:
    """Silence at both ends, if it fits. Variants take turns, so that the phones of each get some frames."""
    places, pause = aligner.lang.transcript(data, key), aligner.lang.pause
    turn = sum(key.encode())
    phones = [phone for index, place in enumerate(places) for phone in place[(turn + index) % len(place)]]
    padded = even_alignment(hmms, np.array([pause, *phones, pause]), num_frames)
    return even_alignment(hmms, np.array(phones or [pause]), num_frames) if padded is None else padded


def _batch_keys(shard: Shard) -> list[list[str]]:
    return [shard.keys[start : start + _BATCH] for start in range(0, len(shard.keys), _BATCH)]


def gather(shard: Shard, scratch: Path, inputs: InputOptions) -> Arrays:
    """Finished features in long batches. Threads would wait for each other in every small call of numpy."""
    features = Features(shard.data, inputs)
    with writing_ark(shard.ark(scratch, "batches")) as ark:
        for keys in _batch_keys(shard):
            utterances = list(map(features, keys))
            for part in np.concatenate(utterances), offsets(map(len, utterances)):
                ark.write(str(len(ark.index)), part)
    return {}


class _Pass:
    """One job's statistics under the current model."""

    def __init__(self, shard: Shard, lang: Path, scratch: Path, options: AlignOptions) -> None:
        self._transitions, self._gmms = read_gmms(scratch)
        self._data, self._hmms, self._aligner = (
            shard.data,
            self._transitions.hmms,
            Aligner(shard, lang, options),
        )
        self.sums, self.counts = gmm.empty_sums(self._gmms), np.zeros(len(self._transitions))
        self.log_likelihood, self.failed = 0.0, list[str]()

    def aligned(self, key: str, frames: Floats, method: str, given: Alignments | None) -> Ints:
        """Zeros where that fails."""
        if method == EVEN:
            ids = _flat_start(self._aligner, self._data, key, self._hmms, len(frames))
        elif method == VITERBI:
            ids = self._aligner.viterbi(key, self._hmms, self._gmms.deferred(frames))
        else:
            ids = given.ids(key, len(frames)) if given and key in given.index else None
        return np.zeros(len(frames), np.int32) if ids is None else ids

    def add_aligned(self, keys: list[str], frames: Floats, bounds: Ints, ids: Ints) -> None:
        self.failed += [
            key for key, a, b in zip(keys, bounds, bounds[1:], strict=False) if a == b or not ids[a]
        ]
        rows = np.flatnonzero(ids)
        self._add(frames, rows, self._transitions.pdf[ids[rows]], np.ones(len(rows)))
        self.counts += np.bincount(ids[rows], minlength=len(self.counts))

    def add_expected(self, keys: list[str], frames: Floats, bounds: Ints) -> None:
        places, weights = list[Ints]([np.empty(0, int)]), list[Floats]([np.empty(0)])
        for key, start, end in zip(keys, bounds.tolist(), bounds[1:], strict=False):
            if found := self._aligner.posteriors(key, self._hmms, self._gmms.deferred(frames[start:end])):
                kept = np.flatnonzero(found.occupancy > _LEAST_OCCUPANCY)
                places.append(kept + start * self._gmms.num_pdfs)
                weights.append(found.occupancy.ravel()[kept])
                self.counts[self._hmms.stay_id] += found.stays
                self.counts[self._hmms.leave_id] += found.leaves
            else:
                self.failed.append(key)
        self._add(frames, *np.divmod(np.concatenate(places), self._gmms.num_pdfs), np.concatenate(weights))

    def _add(self, frames: Floats, rows: Ints, pdfs: Ints, weights: Floats) -> None:
        self.log_likelihood += gmm.accumulate(self._gmms, frames, rows, pdfs, weights, self.sums)


def accumulate(
    shard: Shard, lang: Path, scratch: Path, method: str, given: Path, options: AlignOptions
) -> Arrays:
    own, entries = _Pass(shard, lang, scratch, options), read_ark(shard.ark(scratch, "batches"))
    alignments = shard.ark(scratch, "ali")
    kept: Mapping[str, Ints] = Scp(alignments.with_suffix(".scp")) if method == KEPT else {}
    other = Alignments(given) if method == GIVEN else None
    with writing_ark(alignments) as ark:
        for keys, (name, frames), (_, bounds) in zip(_batch_keys(shard), entries, entries, strict=True):
            if not len(frames):
                own.failed += keys
            elif method == BAUM_WELCH:
                own.add_expected(keys, frames, bounds)
            else:
                parts = zip(keys, np.split(frames, bounds[1:-1]), strict=True)
                ids = (
                    kept[name]
                    if method == KEPT
                    else np.concatenate([own.aligned(*part, method, other) for part in parts])
                )
                ark.write(name, ids)
                own.add_aligned(keys, frames, bounds, ids)
            for _ in keys:
                shard.tick()
    return {
        "sums": own.sums,
        "counts": own.counts,
        "log_likelihood": np.array(own.log_likelihood),
        "failed": np.array(own.failed, str),
    }
