"""Stage 10: out-of-vocabulary words, found where lexically enhanced posteriors diverge from the regular."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import runs
from phonerec.base.option import group, option
from phonerec.base.progress import log
from phonerec.features.context import moving_mean
from phonerec.features.mel import FRAME_SHIFT
from phonerec.io.ark import Scp, writing_ark
from phonerec.io.atomic import write_lines
from phonerec.io.ctm import ctm_line
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.io.tables import write_tsv
from phonerec.lang.keywords import long_words
from phonerec.lang.lang_dir import Lang
from phonerec.lang.word_lang import WordLang
from phonerec.posteriors.distributions import divergences, entropies
from phonerec.posteriors.enhancement import Enhancer, HmmOptions, lexicon_graph
from phonerec.runtime.jobs import Jobs, Shard
from phonerec.scoring.spotting import area_under, roc_curve
from phonerec.workdir.acoustic import check_phones
from phonerec.workdir.alignments import has_alignments
from phonerec.workdir.decode_dir import DecodeDir
from phonerec.workdir.results import Result, write_results
from phonerec.workdir.streams import Stream, read_priors
from phonerec.workdir.word_times import reference_times


@dataclass(frozen=True)
class OovOptions:
    left_out: float = option(
        0.2, "share of the long words to take out, as a test; 0 for real use", least=0, below=1
    )
    least_phones: int = option(4, "the fewest phones of a long word", least=1)
    seed: int = option(0, "for the choice of those words", least=0)
    word_order: int = option(1, "the lexicon's n-gram is cut to this order", least=1, most=6)
    floor: float = option(0.01, "floor of the posteriors, which bounds the divergence", above=0, below=1)
    smoothing: int = option(15, "frames to each side in the moving average", least=0)
    threshold: float = option(1.0, "bits of smoothed divergence that mark a region", least=0)
    hmm: HmmOptions = group(HmmOptions(states=5, acoustic_scale=1.0, prior_weight=0.0))


def _left_out(lang: Lang, options: OovOptions) -> list[str]:
    """The long words that are taken out of the lexicon as a test: the same in every job."""
    words = long_words(lang, options.least_phones)
    order = np.random.default_rng(options.seed).permutation(len(words))
    return sorted(words[index] for index in order[: round(options.left_out * len(words))])


def _score_frames(shard: Shard, words: Path, source: Path, folder: Path, options: OovOptions) -> Arrays:
    """Job: write each utterance's smoothed scores, frames x 2: the divergence and the entropy, in bits."""
    lang = WordLang(words)
    stream = Stream(source, shard.data)
    graph = lexicon_graph(lang, options.word_order, set(_left_out(lang, options)))
    enhancer = Enhancer(graph, read_priors(source), options.hmm)
    with writing_ark(shard.ark(folder, "scores")) as ark:
        for key in shard:
            regular = stream(key)
            measures = divergences(regular, enhancer(regular), options.floor), entropies(regular)
            ark.write(key, moving_mean(np.column_stack(measures), options.smoothing))
    return {}


def _region_lines(data: DataDir, scores: Scp, threshold: float) -> Iterator[str]:
    """A CTM line for each stretch in which the divergence is above `threshold`."""
    for key in data.ids:
        divergence = scores[key][:, :1].ravel()  # an empty matrix has no column 0
        for start, end in runs(divergence > threshold):
            yield ctm_line(key, start * FRAME_SHIFT, end * FRAME_SHIFT, "<oov>")


class _ScoredWord(NamedTuple):
    """A reference word, with the highest scores among its frames: a row of words.tsv."""

    utterance: str
    word: str
    start: float  # seconds
    end: float
    is_oov: int  # 0 or 1
    divergence: float
    entropy: float


def _scored_words(
    data: DataDir, scores: Scp, lang: Lang, ali: Path, left_out: list[str]
) -> list[_ScoredWord]:
    vocabulary = lang.lexicon.keys() - left_out
    words = []
    for key, reference in reference_times(data, lang, ali).items():
        frame_scores = scores[key]
        for word, start, end in reference.words or ():
            divergence, entropy = frame_scores[start:end].max(axis=0).tolist()
            is_oov = int(word not in vocabulary)
            words.append(
                _ScoredWord(key, word, start * FRAME_SHIFT, end * FRAME_SHIFT, is_oov, divergence, entropy)
            )
    return words


def _report(folder: DecodeDir, words: Sequence[_ScoredWord]) -> None:
    """Write words.tsv and, if there are words of both kinds, the two scores' ROC curves and their areas."""
    from phonerec.plots.curves import plot_curves

    header = "utterance", "word", "start", "end", "is_oov", "KL", "entropy"
    write_tsv(folder.path / "words.tsv", [header, *words])
    is_oov = np.array([word.is_oov for word in words], bool)
    results = []
    if is_oov.any() and not is_oov.all():
        scores_by_system = {
            folder.system: np.array([word.divergence for word in words]),
            f"{folder.system}_entropy": np.array([word.entropy for word in words]),
        }
        curves = {}
        for system, scores in scores_by_system.items():
            _, false_alarms, hits = roc_curve(scores, is_oov)
            curves[system] = false_alarms, hits
            results.append(Result(system, folder.set_name, "AUC", area_under(false_alarms, hits)))
        plot_curves(
            folder.path / "roc.png", curves, "share of known words flagged", "share of OOV words found", ""
        )
    areas = ", ".join(f"{result.system} {result.value:.2f} %" for result in results) or "none"
    log.info(
        f"{folder.set_name}: {is_oov.sum()} of {len(words)} words are out of the lexicon; ROC area: {areas}"
    )
    write_results(folder.path, results)


def detect_oov(
    data: list[DataDir], words: Path, ali: Path, source: Path, exp: Path, options: OovOptions, jobs: Jobs
) -> None:
    """Mark regions in the stream `source`, and score the sets that `ali` aligns. `words` is a lang folder."""
    lang = Lang(words)
    check_phones(source, lang)
    left_out = _left_out(lang, options)
    write_lines(exp / "left_out.txt", left_out)
    for data_set in data:
        folder = DecodeDir(exp, data_set.path.name)
        jobs.map(
            f"divergence in {data_set.path.name}",
            data_set,
            _score_frames,
            words,
            source,
            folder.path,
            options,
        )
        jobs.join(folder.path, "scores")
        scores = Scp(folder.path / "scores.scp")
        write_lines(folder.path / "regions.ctm", _region_lines(data_set, scores, options.threshold))
        if has_alignments(ali, data_set):
            _report(folder, _scored_words(data_set, scores, lang, ali, left_out))
        else:
            log.info(f"{ali} has no alignment of {data_set.path.name}, so its regions are not scored")
