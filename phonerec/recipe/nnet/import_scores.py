"""Another model's frame scores as a system of ours, on the HMMs of one that we trained."""

from pathlib import Path

from phonerec.base.errors import at
from phonerec.io.ark import Scp, writing_ark
from phonerec.io.atomic import copy, write_lines
from phonerec.io.data_dir import DataDir
from phonerec.io.kaldi_model import write_model
from phonerec.io.npz import Arrays
from phonerec.posteriors.importing import as_log_likelihoods
from phonerec.recipe.nnet.import_posteriors import checked_index, frame_counts
from phonerec.runtime.jobs import Jobs, Shard
from phonerec.runtime.records import scratch_folder
from phonerec.workdir.acoustic import IMPORTED_FROM, read_transitions, scores_dir


def _convert(shard: Shard, source: Path, index: Path, num_pdfs: int, exp: Path) -> Arrays:
    """Job: check the shard's matrices, and write them with our frame counts. `index` is `source`'s scp."""
    matrices = Scp(index)
    lengths = frame_counts(shard.data)
    with writing_ark(shard.ark(scores_dir(exp, shard.data), "scores")) as ark:
        for key in shard:
            try:
                ark.write(key, as_log_likelihoods(matrices[key], lengths[key], num_pdfs))
            except ValueError as problem:
                raise at(source, None, f"'{key}' {problem}.") from None
    return {}


def import_scores(data: list[DataDir], scores: Path, system: Path, exp: Path, jobs: Jobs) -> None:
    """Make `exp` a system with the HMMs of `system`, and the log-likelihoods in the ark or scp `scores`."""
    if exp.resolve() in (system.resolve(), scores.resolve().parent.parent):
        raise at(exp, None, "holds an input, which the scores would overwrite. Name a new folder.")
    transitions = read_transitions(system)
    with scratch_folder(exp) as scratch:
        index = checked_index(scores, data, scratch)
        for data_set in data:
            jobs.map("importing", data_set, _convert, scores, index, transitions.num_pdfs, exp)
            jobs.join(scores_dir(exp, data_set), "scores")
    copy(system / "phones.txt", exp / "phones.txt")
    if transitions.has_context:
        copy(system / "tree", exp / "tree")
    write_lines(exp / IMPORTED_FROM, [str(scores.absolute())])
    write_model(exp / "final.mdl", transitions.model, None)
