"""Finding the training utterances that fit their transcripts badly. Later steps do not align those."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phonerec.base.errors import some
from phonerec.base.option import group, option
from phonerec.base.progress import log
from phonerec.io.data_dir import MISFITS, DataDir
from phonerec.io.npz import Arrays
from phonerec.io.tables import write_tsv
from phonerec.lang.lang_dir import Lang
from phonerec.models.gmm import Deferred
from phonerec.recipe.decoding.align import Aligner, AlignOptions
from phonerec.runtime.jobs import Jobs, Shard, merged
from phonerec.scoring.misfit import deficit, misfit_scores
from phonerec.workdir.acoustic import AcousticModel, check_phones

MISFIT_HELP = "an utterance that fits its transcript worse by so many deviations is left out; 0 keeps all"
_LEAST_UTTERANCES = 10  # to tell what is usual
_ENOUGH_FRAMES = 200  # of an utterance, to tell how it fits


@dataclass(frozen=True)
class MisfitOptions:
    misfit_threshold: float = option(8.0, MISFIT_HELP, least=0)
    align: AlignOptions = group(AlignOptions())


def _deficits(shard: Shard, lang: Path, exp: Path, options: AlignOptions) -> Arrays:
    """Job: each utterance's `deficit`, if it can be aligned."""
    model = AcousticModel(exp, shard.data)
    # Given boundaries always score below the model's own, which would count against corrected utterances.
    aligner = Aligner(shard, lang, options, model.tying, with_misfits=True, with_times=False)
    transitions = model.transitions
    is_pause = np.zeros(transitions.num_pdfs, bool)
    is_pause[transitions.pdf[1:][transitions.phone[1:] == aligner.lang.pause]] = True
    results = Arrays()
    for key in shard:
        scores = model.for_search(key, options.prior_weight)
        if (alignment := aligner.viterbi(key, model.hmms, scores)) is None:
            continue
        stride = 1
        if isinstance(scores, Deferred):  # to score every pdf takes long, and neighbouring frames are alike
            stride = max(len(scores) // _ENOUGH_FRAMES, 1)
            scores = model.gmms.score(model.features(key)[::stride])
        mean, frames = deficit(scores, transitions.pdf[alignment[::stride]], is_pause)
        results[key] = np.array([mean, frames * stride])
    return results


def find_misfits(data: DataDir, lang: Lang, exp: Path, options: MisfitOptions, jobs: Jobs) -> None:
    """Write misfits.tsv into `data`, by the system `exp`. The worst comes first."""
    check_phones(exp, lang)
    table = data.path / MISFITS
    rows = []
    if options.misfit_threshold and len(data.ids) >= _LEAST_UTTERANCES:
        results = merged(jobs.map("checking transcripts", data, _deficits, lang.path, exp, options.align))
        scores = misfit_scores(*np.transpose(list(results.values()))).tolist() if results else []
        texts = data.phone_text or data.text
        for score, key in sorted(zip(scores, results, strict=True), reverse=True):
            if score > options.misfit_threshold:
                audio, start, _ = data.spans[key]
                rows.append((key, score, str(audio), start, texts[key]))
    write_tsv(table, [("utterance", "misfit", "audio", "start", "transcript"), *rows])
    if rows:
        log.warning(
            f"{len(rows)} of {len(data.ids)} utterances fit their transcripts badly, and are left out of "
            f"later training: {some([row[0] for row in rows])} (all in {table})"
        )
