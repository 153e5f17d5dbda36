"""Each speaker's fMLLR transform: from alignments in training, and from a first pass in recognition."""

from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np

from phonerec.base.option import group, option
from phonerec.base.progress import log
from phonerec.features.transforms import affine
from phonerec.io.ark import writing_ark
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.lang.lang_dir import Lang
from phonerec.runtime.jobs import Jobs, Shard, merged
from phonerec.runtime.records import scratch_folder
from phonerec.search.context import in_context
from phonerec.search.graph import SILENCE_PROBABILITY, phone_loop
from phonerec.search.segments import segment_alignment
from phonerec.search.viterbi import best_path
from phonerec.training import transforms
from phonerec.training.gmm import expected_parameters
from phonerec.workdir.acoustic import AcousticModel, check_phones, read_gmms
from phonerec.workdir.alignments import Alignments
from phonerec.workdir.model_features import ModelFeatures, is_adaptive, write_transforms


@dataclass(frozen=True)
class FmllrOptions:
    prior_frames: float = option(300.0, "frames' worth of pull from a transform to the identity", above=0)
    silence_weight: float = option(0.01, "what a frame of silence counts for", least=0, most=1)
    sweeps: int = option(10, "times that each row of a transform is updated", least=1)


@dataclass(frozen=True)
class AdaptOptions:
    passes: int = option(2, "of recognition, each followed by new transforms", least=1)
    lm_weight: float = option(7.0, "weight of the phone bigram in those passes", above=0)
    beam: float = option(8.0, "their beam, in units of the bigram's log probability", above=0)
    fmllr: FmllrOptions = group(FmllrOptions())


def _estimate(shard: Shard, lang: Path, exp: Path, ali: Path, afresh: bool, options: FmllrOptions) -> Arrays:
    transitions, gmms = read_gmms(exp)
    features, alignments = ModelFeatures(exp, shard.data, adapted=not afresh), Alignments(ali, transitions)
    weight_of = np.where(np.isin(transitions.phone, Lang(lang).phones.silences), options.silence_weight, 1)
    prior, found = transforms.fmllr_prior(gmms).times(options.prior_frames), {}
    for speaker, keys in shard.speakers():
        stats, before = prior, features.transform(speaker, gmms.dim)
        for frames, ids in alignments.with_frames(keys, features.unadapted):
            expected = expected_parameters(gmms, affine(frames, before), transitions.pdf[ids], weight_of[ids])
            stats = stats.plus(transforms.fmllr_stats(frames, weight_of[ids].sum(), *expected))
        found[speaker] = transforms.best_transform(stats, before, options.sweeps)
    return found


def estimate_transforms(
    data: DataDir,
    lang: Lang,
    exp: Path,
    ali: Path,
    options: FmllrOptions,
    jobs: Jobs,
    *,
    afresh: bool = False,
) -> None:
    """Improve the transforms in `exp`, or with `afresh` the identity, on the ali.scp in `ali`."""
    results = jobs.map(f"adapting to {data.path.name}", data, _estimate, lang.path, exp, ali, afresh, options)
    write_transforms(exp, data, merged(results))


def _recognise(
    shard: Shard, lang_dir: Path, exp: Path, folder: Path, first_pass: bool, options: AdaptOptions
) -> Arrays:
    lang, model = Lang(lang_dir), AcousticModel(exp, shard.data, first_pass=first_pass)
    loop = in_context(phone_loop(lang.phones, lang.ngram(2), SILENCE_PROBABILITY), model.tying)
    graph = loop._replace(weight=options.lm_weight * loop.weight, final=options.lm_weight * loop.final)
    with writing_ark(shard.ark(folder, "ali")) as ark:
        for key in shard:
            scores = model.for_search(key, 0)
            if len(scores) and (
                path := best_path(graph, model.hmms, scores, options.beam * options.lm_weight)
            ):
                ark.write(key, segment_alignment(model.hmms, scores, path.segments))
    return {}


def adapt(sets: list[DataDir], lang: Lang, exp: Path, options: AdaptOptions, jobs: Jobs) -> None:
    """No transcript is read."""
    check_phones(exp, lang)
    if not is_adaptive(exp):
        log.info(f"{exp.name} is not speaker-adaptive, so adaptation is passed over")
        return
    with scratch_folder(exp) as scratch:
        for data, number in product(sets, range(options.passes)):
            jobs.map(
                f"recognising {data.path.name}",
                data,
                _recognise,
                lang.path,
                exp,
                scratch,
                not number,
                options,
            )
            jobs.join(scratch, "ali")
            estimate_transforms(data, lang, exp, scratch, options.fmllr, jobs, afresh=not number)
