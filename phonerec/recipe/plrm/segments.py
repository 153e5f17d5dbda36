"""Stage 7: the segments that a PLRM is trained on (its paper's section 2.3)."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phonerec.base.arrays import float32
from phonerec.base.errors import at
from phonerec.base.option import option
from phonerec.base.progress import log
from phonerec.detectors.plrm import training_segments
from phonerec.io.ark import writing_ark
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.decoding.decode import DecodeOptions, phone_search
from phonerec.runtime.jobs import Jobs, Shard, summed
from phonerec.runtime.options import apply, read_conf
from phonerec.search.lattice import Weights
from phonerec.search.nbest import NBest
from phonerec.workdir.acoustic import AcousticModel
from phonerec.workdir.alignments import Alignments
from phonerec.workdir.decode_dir import DecodeDir, read_weights


@dataclass(frozen=True)
class GarbageOptions:
    n: int = option(20, "hypotheses of each training utterance to find garbage in", least=1, most=10000)
    epsilon: int = option(3, "frames in which garbage differs from every aligned segment", least=1)


def _write_shard(
    shard: Shard,
    lang_dir: Path,
    baseline: Path,
    folder: Path,
    weights: Weights,
    prior_weight: float,
    decoding: DecodeOptions,
    options: GarbageOptions,
    every: int,
) -> Arrays:
    """Write the segments of each aligned utterance. Returns the numbers of phone and of garbage segments."""
    lang = Lang(lang_dir)
    alignments = Alignments(baseline)
    model = AcousticModel(baseline, shard.data)
    search = phone_search(lang, model, 2, weights, decoding)  # with the bigram
    counts, kept = np.zeros(2, int), set(shard.data.ids[::every])
    with writing_ark(shard.ark(folder, "segments")) as ark:
        for key in shard:
            if key not in alignments.index or key not in kept:
                continue
            lattice = search(model.scores(key, prior_weight))
            if not lattice:
                continue
            aligned = alignments.segments(key, int(lattice.times[-1]))
            nbest = NBest.of(lattice, weights, lang.phones.silences, options.n)
            segments = training_segments(nbest.segments, aligned, options.epsilon)
            ark.write(key, float32(np.column_stack(segments)))
            counts += len(aligned.start), len(segments.start) - len(aligned.start)
    return {"counts": counts}


def write_segments(
    train: DataDir,
    lang: Lang,
    tuned: DecodeDir,
    folder: Path,
    options: GarbageOptions,
    jobs: Jobs,
    every: int,
) -> None:
    """Write segments.scp: for each `every`th utterance, rows of (label, start frame, end frame).

    The garbage comes from decoding `train` with the model, options and weights of `tuned`.
    """
    decoding = apply(DecodeOptions(), read_conf(tuned.exp / "conf/decode.conf"))
    weights = read_weights(tuned.path)
    arguments = lang.path, tuned.exp, folder, weights, tuned.prior_weight(), decoding, options, every
    num_phones, num_garbage = summed(jobs.map("finding segments", train, _write_shard, *arguments), "counts")
    jobs.join(folder, "segments")
    if not num_phones:
        raise at(tuned.exp / "ali.scp", None, f"has no utterance of {train.path}. Align that set.")
    log.info(f"{folder.name}: {num_phones} segments of phones, and {num_garbage} of garbage")
