"""Stage 10: keyword spotting in a stream."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Array, Floats
from phonerec.base.option import group, option
from phonerec.base.progress import log
from phonerec.features.mel import FRAME_SHIFT
from phonerec.io.atomic import write_lines
from phonerec.io.ctm import ctm_line
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.io.tables import write_tsv
from phonerec.lang.keywords import Keyword, long_words, read_keywords, word_keyword
from phonerec.lang.lang_dir import Lang
from phonerec.posteriors.enhancement import HmmOptions
from phonerec.posteriors.spotting import Candidate, Spotter
from phonerec.runtime.jobs import Jobs, Shard, merged
from phonerec.scoring.detection import Detections
from phonerec.scoring.spotting import KeywordTrial, Span, keyword_detections, occurrences, pooled
from phonerec.workdir.acoustic import check_phones
from phonerec.workdir.alignments import has_alignments
from phonerec.workdir.decode_dir import DecodeDir
from phonerec.workdir.results import Result, write_results
from phonerec.workdir.streams import Stream, check_distinct, posteriors_dir, read_priors, write_shard
from phonerec.workdir.word_times import TimedReference, reference_times

_CURVE_THRESHOLDS = np.arange(0, 14.5, 0.5).tolist()  # in frames for each phone
_COLUMNS = "hits", "misses", "false_alarms", "precision", "recall", "F"

_Candidates = Mapping[str, Sequence[Candidate]]  # by utterance


@dataclass(frozen=True)
class SpottingOptions:
    keywords: str = option("", "a file of keywords; without one, the commonest long words of train")
    least_phones: int = option(4, "the fewest phones of a long word", least=1)
    most_keywords: int = option(100, "the most long words to take", least=1)
    frames_a_phone: float = option(4.0, "a hit needs this many frames for each phone of its keyword", least=0)
    hmm: HmmOptions = group(HmmOptions(acoustic_scale=0.3))


def _commonest_long_words(train: DataDir, lang: Lang, options: SpottingOptions) -> list[str]:
    counts = Counter(word for text in train.text.values() for word in text.split())
    words = sorted(long_words(lang, options.least_phones), key=lambda word: -counts[word])
    return words[: options.most_keywords]


def _keywords(lang: Lang, file: str, default_words: Sequence[str]) -> list[Keyword]:
    if file:
        return read_keywords(Path(file).expanduser(), lang)
    return [word_keyword(lang, word) for word in default_words]


def _spot(
    shard: Shard, lang_dir: Path, default_words: list[str], source: Path, exp: Path, options: SpottingOptions
) -> Arrays:
    """Job: write the word posteriors, and return each utterance's candidates as rows, in order of time."""
    lang = Lang(lang_dir)
    stream = Stream(source, shard.data)
    keywords = _keywords(lang, options.keywords, default_words)
    spotter = Spotter(keywords, read_priors(source), lang.pause, options.hmm)
    rows = {}

    def compute(key: str) -> Floats:
        posteriors, onsets = spotter.word_posteriors(stream(key))
        candidates = spotter.candidates(posteriors, onsets)
        rows[key] = np.array(sorted(candidates, key=lambda candidate: candidate.start))
        return posteriors

    write_shard(shard, exp, compute)
    return rows


def _as_candidates(rows: Array) -> list[Candidate]:
    return [
        Candidate(int(keyword), int(start), int(end), frames_a_phone, confidence)
        for keyword, start, end, frames_a_phone, confidence in rows
    ]


def _hit_lines(candidates: _Candidates, keywords: Sequence[Keyword], threshold: float) -> Iterator[str]:
    """A CTM line for each candidate that reaches `threshold`."""
    for key in candidates:
        for hit in candidates[key]:
            if hit.frames_a_phone >= threshold:
                start, end = hit.start * FRAME_SHIFT, hit.end * FRAME_SHIFT
                yield ctm_line(key, start, end, keywords[hit.keyword].name, min(hit.confidence, 1))


def _reference_spans(keyword: Keyword, reference: TimedReference, lang: Lang) -> list[Span]:
    """Where the reference has the keyword: by words or, where those cannot tell, by first pronunciation."""
    is_in_lexicon = bool(keyword.words) and all(word in lang.lexicon for word in keyword.words)
    if is_in_lexicon and reference.words is not None:
        return occurrences(keyword.words, reference.words)
    phones = [lang.phones.names[phone] for variants in keyword.pronunciations for phone in variants[0]]
    return occurrences(phones, reference.phones)


def _trials(
    keywords: Sequence[Keyword], candidates: _Candidates, references: Mapping[str, TimedReference], lang: Lang
) -> list[KeywordTrial]:
    """A trial for each keyword in each aligned utterance that has it in the reference or as a candidate."""
    trials = []
    for key, reference in references.items():
        for index, keyword in enumerate(keywords):
            spans = _reference_spans(keyword, reference, lang)
            hypotheses = [
                ((candidate.start, candidate.end), candidate.frames_a_phone)
                for candidate in candidates[key]
                if candidate.keyword == index
            ]
            if spans or hypotheses:
                trials.append(KeywordTrial(index, spans, hypotheses))
    return trials


def _cells(counts: Detections) -> tuple[float, ...]:
    """The values of _COLUMNS."""
    return counts.hits, counts.misses, counts.false_alarms, counts.precision, counts.recall, counts.f_measure


def _write_curve(folder: DecodeDir, trials: Sequence[KeywordTrial], num_keywords: int) -> None:
    """Write curve.tsv and curve.png: all keywords' precision and recall as the threshold varies."""
    from phonerec.plots.curves import plot_curves

    curve = {
        threshold: pooled(keyword_detections(trials, num_keywords, threshold))
        for threshold in _CURVE_THRESHOLDS
    }
    rows = [(threshold, *_cells(counts)) for threshold, counts in curve.items()]
    write_tsv(folder.path / "curve.tsv", [("frames_a_phone", *_COLUMNS), *rows])
    points = [counts for counts in curve.values() if counts.hits]
    line = [point.recall for point in points], [point.precision for point in points]
    plot_curves(folder.path / "curve.png", {folder.system: line}, "recall, %", "precision, %")


def _report(
    folder: DecodeDir, keywords: Sequence[Keyword], trials: Sequence[KeywordTrial], threshold: float
) -> None:
    """Write keywords.tsv, the curve, and the pooled results at `threshold`."""
    by_keyword = keyword_detections(trials, len(keywords), threshold)
    rows = [
        (keyword.name, keyword.length, *_cells(counts))
        for keyword, counts in zip(keywords, by_keyword, strict=True)
    ]
    write_tsv(folder.path / "keywords.tsv", [("keyword", "phones", *_COLUMNS), *rows])
    _write_curve(folder, trials, len(keywords))

    total = pooled(by_keyword)
    measures = {"F": total.f_measure, "precision": total.precision, "recall": total.recall}
    results = [Result(folder.system, folder.set_name, name, value) for name, value in measures.items()]
    write_results(folder.path, results)
    figures = ", ".join(f"{name} {value:.2f} %" for name, value in measures.items())
    log.info(
        f"{folder.system}, {folder.set_name}: {total.hits} of {total.hits + total.misses} found; {figures}"
    )


def spot_keywords(
    train: DataDir,
    data: list[DataDir],
    lang: Lang,
    ali: Path,
    source: Path,
    exp: Path,
    options: SpottingOptions,
    jobs: Jobs,
) -> None:
    """Write each set's hits in the stream `source`, and score the sets that `ali` aligns."""
    check_phones(source, lang)
    check_distinct(source, exp)
    default_words = _commonest_long_words(train, lang, options)
    keywords = _keywords(lang, options.keywords, default_words)
    if not keywords:
        log.info(
            "the lexicon has no long words, so keyword spotting is passed over. --keywords may give phones"
        )
        return
    write_lines(exp / "keywords.txt", (keyword.name for keyword in keywords))
    threshold = options.frames_a_phone
    for data_set in data:
        folder = DecodeDir(exp, data_set.path.name)
        title = f"spotting in {data_set.path.name}"
        rows = merged(jobs.map(title, data_set, _spot, lang.path, default_words, source, exp, options))
        jobs.join(posteriors_dir(exp, data_set), "post")
        candidates = {key: _as_candidates(rows[key]) for key in data_set.ids}
        write_lines(folder.path / "hits.ctm", _hit_lines(candidates, keywords, threshold))
        if has_alignments(ali, data_set):
            trials = _trials(keywords, candidates, reference_times(data_set, lang, ali), lang)
            _report(folder, keywords, trials, threshold)
        else:
            log.info(f"{ali} has no alignment of {data_set.path.name}, so its hits are not scored")
