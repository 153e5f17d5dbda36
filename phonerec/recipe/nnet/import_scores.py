"""Another model's frame scores as a system of ours, on the HMMs of one that we trained."""

from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats, float32
from phonerec.base.errors import at
from phonerec.io.ark import Scp, writing_ark
from phonerec.io.atomic import copy, write_lines
from phonerec.io.data_dir import DataDir
from phonerec.io.kaldi_model import write_model
from phonerec.io.npz import Arrays
from phonerec.recipe.nnet.import_posteriors import checked_index, frame_counts
from phonerec.runtime.jobs import Jobs, Shard
from phonerec.runtime.records import scratch_folder
from phonerec.workdir.acoustic import SCORED, read_transitions, scores_dir

_SLACK = 3  # frames by which two front ends may differ at the end
_SPAN = 1e4  # below a frame's best score; -inf would leave a rescored lattice no path


def _fitted(scores: Floats, length: int, width: int) -> Floats:
    """Raises ValueError with what is wrong and the fix."""
    if not length:
        return np.empty((0, width), np.float32)
    if scores.ndim != 2 or scores.dtype.kind != "f" or scores.shape[1] != width:
        raise ValueError(f"has the shape {scores.shape}. Give a column for each of the system's {width} pdfs")
    if not len(scores) or abs(len(scores) - length) > _SLACK:
        raise ValueError(f"has {len(scores)} rows for {length} frames. Give a row every 10 ms")
    if not np.isfinite(peaks := scores.max(axis=1, keepdims=True)).all():
        raise ValueError(
            f"has no finite best score in row {np.isfinite(peaks).argmin()}. Give log-likelihoods"
        )
    if scores.min() >= 0 and np.allclose(scores.sum(axis=1), 1, atol=0.05):
        raise ValueError("holds probabilities. Give their logarithms, best divided by the priors")
    return float32(np.maximum(scores, peaks - _SPAN)[np.minimum(np.arange(length), len(scores) - 1)])


def _convert(shard: Shard, source: Path, index: Path, width: int, exp: Path) -> Arrays:
    matrices, lengths = Scp(index), frame_counts(shard.data)
    with writing_ark(shard.ark(scores_dir(exp, shard.data), "scores")) as ark:
        for key in shard:
            try:
                ark.write(key, _fitted(matrices[key], lengths[key], width))
            except ValueError as problem:
                raise at(source, None, f"'{key}' {problem}.") from None
    return {}


def import_scores(sets: list[DataDir], source: Path, system: Path, exp: Path, jobs: Jobs) -> None:
    if exp.resolve() in (system.resolve(), source.resolve().parent.parent):
        raise at(exp, None, "holds an input, which the scores would overwrite. Name a new folder.")
    transitions = read_transitions(system)
    with scratch_folder(exp) as scratch:
        index = checked_index(source, sets, scratch)
        for data in sets:
            jobs.map("importing", data, _convert, source, index, transitions.num_pdfs, exp)
            jobs.join(scores_dir(exp, data), "scores")
    copy(system / "phones.txt", exp / "phones.txt")
    if transitions.has_context:
        copy(system / "tree", exp / "tree")
    write_lines(exp / SCORED, [str(source.absolute())])
    write_model(exp / "final.mdl", transitions.model, None)
