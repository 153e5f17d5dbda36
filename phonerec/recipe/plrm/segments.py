"""Stage 7: the segments that a PLRM is trained on (its paper's section 2.3)."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phonerec.base.arrays import float32
from phonerec.base.errors import at
from phonerec.base.option import option
from phonerec.base.progress import log
from phonerec.detectors.plrm import GARBAGE, garbage_spans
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


def _write(
    shard: Shard,
    lang_dir: Path,
    baseline: Path,
    folder: Path,
    weights: Weights,
    prior: float,
    decoding: DecodeOptions,
    options: GarbageOptions,
) -> Arrays:
    lang, alignments, counts = Lang(lang_dir), Alignments(baseline), np.zeros(2, int)
    model = AcousticModel(baseline, shard.data)
    search = phone_search(lang, model, 2, weights, decoding)
    with writing_ark(shard.ark(folder, "segments")) as ark:
        for key in shard:
            if key in alignments.index and (lattice := search(model.scores(key, prior))):
                aligned = alignments.segments(key, int(lattice.times[-1]))
                heard = NBest.of(lattice, weights, lang.phones.silences, options.n).segments
                start, end = garbage_spans(heard, aligned, options.epsilon)
                ark.write(key, float32(np.hstack([aligned, [np.full_like(start, GARBAGE), start, end]]).T))
                counts += len(aligned.start), len(start)
    return {"counts": counts}


def write_segments(
    train: DataDir, lang: Lang, tuned: DecodeDir, folder: Path, options: GarbageOptions, jobs: Jobs
) -> None:
    """segments.scp, with rows (label, start, end). Train is decoded just as `tuned` was."""
    decoding = apply(DecodeOptions(), read_conf(tuned.exp / "conf/decode.conf"))
    arguments = (
        lang.path,
        tuned.exp,
        folder,
        read_weights(tuned.path),
        tuned.prior_weight(),
        decoding,
        options,
    )
    phones, garbage = summed(jobs.map("finding segments", train, _write, *arguments), "counts")
    jobs.join(folder, "segments")
    if not phones:
        raise at(tuned.exp / "ali.scp", None, f"has no utterance of {train.path}. Align that set.")
    log.info(f"{folder.name}: {phones} segments of phones, and {garbage} of garbage")
