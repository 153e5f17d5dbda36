"""Each speaker's fMLLR transform: from alignments in training, and from a first pass in decoding."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phonerec.base.option import group, option
from phonerec.base.progress import log
from phonerec.io.ark import writing_ark
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.lang.lang_dir import Lang
from phonerec.runtime.jobs import Jobs, Shard, merged
from phonerec.runtime.records import scratch_folder
from phonerec.search.context import in_context
from phonerec.search.first_states import share_first_states
from phonerec.search.graph import SILENCE_PROBABILITY, phone_loop
from phonerec.search.segments import segment_alignment
from phonerec.search.viterbi import best_path
from phonerec.training import transforms
from phonerec.workdir.acoustic import AcousticModel, check_phones, read_gmms
from phonerec.workdir.alignments import Alignments
from phonerec.workdir.model_features import ModelFeatures, is_adaptive, write_transforms


@dataclass(frozen=True)
class FmllrOptions:
    prior_frames: float = option(300.0, "weight, in frames, of the prior that fMLLR is the identity", above=0)
    silence_weight: float = option(0.01, "weight of silence frames in the fMLLR statistics", least=0, most=1)
    sweeps: int = option(10, "times that each row of a transform is updated", least=1)


@dataclass(frozen=True)
class AdaptOptions:
    passes: int = option(2, "decoding passes, each followed by new transforms", least=1)
    lm_weight: float = option(7.0, "weight of the phone bigram in those passes", above=0)
    beam: float = option(8.0, "their beam, in units of the bigram's log probability", above=0)
    fmllr: FmllrOptions = group(FmllrOptions())


def _estimate(shard: Shard, lang: Path, exp: Path, ali: Path, afresh: bool, options: FmllrOptions) -> Arrays:
    """A transform, dim x (dim + 1), for each of the shard's speakers."""
    transitions, gmms = read_gmms(exp)
    features = ModelFeatures(exp, shard.data, adapted=not afresh)
    alignments = Alignments(ali, transitions)
    is_silence = np.isin(transitions.phone, Lang(lang).phones.silences)  # by transition-id
    weight_of = np.where(is_silence, options.silence_weight, 1)
    prior = transforms.fmllr_prior(gmms).times(options.prior_frames)
    estimates = {}
    for speaker, keys in shard.speakers():
        start = features.transform(speaker, gmms.dim)
        aligned = alignments.with_frames(keys, features.unadapted)
        utterances = ((frames, transitions.pdf[ids], weight_of[ids]) for frames, ids in aligned)
        estimates[speaker] = transforms.estimate_fmllr(gmms, utterances, prior, start, options.sweeps)
    return estimates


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
    """Re-estimate the transforms in `exp` on the ali.scp in `ali`; with `afresh`, from the identity."""
    results = jobs.map(f"adapting to {data.path.name}", data, _estimate, lang.path, exp, ali, afresh, options)
    write_transforms(exp, data, merged(results))


def _decode_to_alignments(
    shard: Shard, lang_dir: Path, exp: Path, folder: Path, first_pass: bool, options: AdaptOptions
) -> Arrays:
    """Write each utterance's best path through a phone loop into `folder`, as transition-ids."""
    lang = Lang(lang_dir)
    model = AcousticModel(exp, shard.data, first_pass=first_pass)
    loop = in_context(phone_loop(lang.phones, lang.ngram(2), SILENCE_PROBABILITY), model.tying)
    loop, hmms = share_first_states(loop, model.hmms)
    graph = loop._replace(weight=options.lm_weight * loop.weight, final=options.lm_weight * loop.final)
    beam = options.beam * options.lm_weight
    with writing_ark(shard.ark(folder, "ali")) as ark:
        for key in shard:
            scores = model.for_search(key, 0)
            path = best_path(graph, hmms, scores, beam) if len(scores) else None
            if path:
                ark.write(key, segment_alignment(hmms, scores, path.segments))
    return {}


def adapt(data: list[DataDir], lang: Lang, exp: Path, options: AdaptOptions, jobs: Jobs) -> None:
    """Unsupervised fMLLR: decode each set, and estimate transforms on the result. No transcript is read."""
    check_phones(exp, lang)
    if not is_adaptive(exp):
        log.info(f"{exp.name} is not speaker-adaptive, so adaptation is skipped")
        return
    with scratch_folder(exp) as scratch:
        for data_set in data:
            title = f"decoding {data_set.path.name}"
            for number in range(options.passes):
                is_first = number == 0
                jobs.map(title, data_set, _decode_to_alignments, lang.path, exp, scratch, is_first, options)
                jobs.join(scratch, "ali")
                estimate_transforms(data_set, lang, exp, scratch, options.fmllr, jobs, afresh=is_first)
