"""Stage 10: words outside the lexicon, found where its enhanced posteriors part from the regular ones."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats, runs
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
from phonerec.workdir.word_times import spoken_times


@dataclass(frozen=True)
class OovOptions:
    left_out: float = option(
        0.2, "share of the long words to take out, as a test; 0 for real use", least=0, below=1
    )
    least_phones: int = option(4, "of a long word", least=1)
    seed: int = option(0, "for the choice of those words", least=0)
    word_order: int = option(1, "the lexicon's n-gram is cut to this order", least=1, most=6)
    floor: float = option(0.01, "of the enhanced posteriors, which bounds the divergence", above=0, below=1)
    smoothing: int = option(15, "frames to each side in the moving average", least=0)
    threshold: float = option(1.0, "bits of smoothed divergence that mark a region", least=0)
    hmm: HmmOptions = group(HmmOptions(states=5, acoustic_scale=1.0, prior_weight=0.0))


def _left_out(lang: Lang, options: OovOptions) -> list[str]:
    words = long_words(lang, options.least_phones)
    order = np.random.default_rng(options.seed).permutation(len(words))
    return sorted(words[index] for index in order[: round(options.left_out * len(words))])


def _diverge(shard: Shard, words: Path, source: Path, folder: Path, options: OovOptions) -> Arrays:
    lang, stream = WordLang(words), Stream(source, shard.data)
    graph = lexicon_graph(lang, options.word_order, set(_left_out(lang, options)))
    enhancer = Enhancer(graph, read_priors(source), options.hmm)
    with writing_ark(shard.ark(folder, "scores")) as ark:
        for key in shard:
            regular = stream(key)
            measures = divergences(regular, enhancer(regular), options.floor), entropies(regular)
            ark.write(key, moving_mean(np.column_stack(measures), options.smoothing))
    return {}


def _regions(key: str, divergence: Floats, threshold: float) -> Iterator[str]:
    for start, end in runs(divergence > threshold):
        yield ctm_line(key, start * FRAME_SHIFT, end * FRAME_SHIFT, "<oov>")


def _report(folder: DecodeDir, data: DataDir, lang: Lang, ali: Path, left_out: list[str]) -> None:
    """A reference word's score is the highest within it."""
    from phonerec.plots.curves import plot_curves

    scores, known = Scp(folder.path / "scores.scp"), lang.lexicon.keys() - left_out
    rows = []
    for key, spoken in spoken_times(data, lang, ali).items():
        frames = scores[key]
        for word, start, end in spoken.words or ():
            peaks = frames[start:end].max(axis=0).tolist()
            rows.append((key, word, start * FRAME_SHIFT, end * FRAME_SHIFT, int(word not in known), *peaks))
    write_tsv(
        folder.path / "words.tsv", [("utterance", "word", "start", "end", "is_oov", "KL", "entropy"), *rows]
    )
    is_oov, results = np.array([row[4] for row in rows], bool), []
    if is_oov.any() and not is_oov.all():
        names = folder.system, f"{folder.system}_entropy"
        curves = {
            name: roc_curve(np.array([row[5 + i] for row in rows]), is_oov)[1:]
            for i, name in enumerate(names)
        }
        plot_curves(
            folder.path / "roc.png", curves, "share of known words flagged", "share of OOV words found", ""
        )
        results = [Result(name, folder.set_name, "AUC", area_under(*curve)) for name, curve in curves.items()]
    areas = ", ".join(f"{result.system} {result.value:.2f} %" for result in results) or "none"
    log.info(
        f"{folder.set_name}: {is_oov.sum()} of {len(rows)} words are out of the lexicon; ROC area: {areas}"
    )
    write_results(folder.path, results)


def detect_oov(
    sets: list[DataDir], words: Path, ali: Path, source: Path, exp: Path, options: OovOptions, jobs: Jobs
) -> None:
    check_phones(source, lang := Lang(words))
    write_lines(exp / "left_out.txt", left_out := _left_out(lang, options))
    for data in sets:
        folder = DecodeDir(exp, data.path.name)
        jobs.map(f"divergence in {data.path.name}", data, _diverge, words, source, folder.path, options)
        jobs.join(folder.path, "scores")
        scores = Scp(folder.path / "scores.scp")
        lines = (
            line for key in data.ids for line in _regions(key, scores[key][:, :1].ravel(), options.threshold)
        )
        write_lines(folder.path / "regions.ctm", lines)
        if has_alignments(ali, data):
            _report(folder, data, lang, ali, left_out)
        else:
            log.info(f"{ali} has no alignment of {data.path.name}, so its regions are not scored")
