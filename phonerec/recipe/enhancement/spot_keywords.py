"""Stage 10: keyword spotting in a stream."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats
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
from phonerec.scoring.spotting import Span, count_hits
from phonerec.workdir.acoustic import check_phones
from phonerec.workdir.alignments import has_alignments
from phonerec.workdir.decode_dir import DecodeDir
from phonerec.workdir.results import Result, write_results
from phonerec.workdir.streams import Stream, check_distinct, posteriors_dir, read_priors, write_shard
from phonerec.workdir.word_times import Spoken, spoken_times

_LIST, _CURVE = "keywords.txt", np.arange(0, 14.5, 0.5).tolist()

_Found = Mapping[str, Sequence[Candidate]]


@dataclass(frozen=True)
class SpottingOptions:
    keywords: str = option("", "a file of them; without one, the commonest long words of train")
    least_phones: int = option(4, "of a long word", least=1)
    most_keywords: int = option(100, "of those long words", least=1)
    frames_a_phone: float = option(4.0, "a hit needs this many frames for each phone of its keyword", least=0)
    hmm: HmmOptions = group(HmmOptions(acoustic_scale=0.3))


def _keywords(lang: Lang, file: str, words: Sequence[str]) -> list[Keyword]:
    return (
        read_keywords(Path(file).expanduser(), lang) if file else [word_keyword(lang, word) for word in words]
    )


def _spot(
    shard: Shard, lang_dir: Path, words: list[str], source: Path, exp: Path, options: SpottingOptions
) -> Arrays:
    lang, regular, found = Lang(lang_dir), Stream(source, shard.data), {}
    spotter = Spotter(_keywords(lang, options.keywords, words), read_priors(source), lang.pause, options.hmm)

    def compute(key: str) -> Floats:
        posteriors, onsets = spotter.word_posteriors(regular(key))
        found[key] = np.array(sorted(spotter.candidates(posteriors, onsets), key=lambda each: each.start))
        return posteriors

    write_shard(shard, exp, compute)
    return found


def _occurrences(keyword: Keyword, spoken: Spoken, lang: Lang) -> list[Span]:
    """By the reference's words or, where those cannot tell, by its phones and the first pronunciation."""
    if keyword.words and spoken.words is not None and lang.lexicon.keys() >= set(keyword.words):
        timed, symbols = spoken.words, list(keyword.words)
    else:
        timed, symbols = spoken.phones, [lang.phones.names[p] for place in keyword.places for p in place[0]]
    said = [each.symbol for each in timed]
    starts = (at for at in range(len(said)) if said[at : at + len(symbols)] == symbols)
    return [(timed[at].start, timed[at + len(symbols) - 1].end) for at in starts]


class _Scorer:
    def __init__(
        self, keywords: Sequence[Keyword], found: _Found, times: Mapping[str, Spoken], lang: Lang
    ) -> None:
        self._size = len(keywords)
        self._cases: list[tuple[int, list[Span], list[Candidate]]] = []
        for key, spoken in times.items():
            for index, keyword in enumerate(keywords):
                spans = _occurrences(keyword, spoken, lang)
                candidates = [each for each in found[key] if each.keyword == index]
                if spans or candidates:
                    self._cases.append((index, spans, candidates))

    def by_keyword(self, threshold: float) -> list[Detections]:
        counts = np.zeros((self._size, 4), int)
        for index, spans, candidates in self._cases:
            kept = [(each.start, each.end) for each in candidates if each.frames_a_phone >= threshold]
            hits = min(count_hits(kept, spans), len(kept))
            counts[index, :3] += hits, len(spans) - hits, len(kept) - hits
        return [Detections(*row) for row in counts.tolist()]

    def pooled(self, threshold: float) -> Detections:
        return Detections(*np.sum(self.by_keyword(threshold), axis=0).tolist())


def _report(folder: DecodeDir, keywords: Sequence[Keyword], scorer: _Scorer, threshold: float) -> None:
    from phonerec.plots.curves import plot_curves

    def row(each: Detections) -> tuple[object, ...]:
        return *each[:3], each.precision, each.recall, each.f_measure

    header = "hits", "misses", "false_alarms", "precision", "recall", "F"
    rows = [
        (k.name, k.length, *row(each)) for k, each in zip(keywords, scorer.by_keyword(threshold), strict=True)
    ]
    write_tsv(folder.path / "keywords.tsv", [("keyword", "phones", *header), *rows])
    curve = {point: scorer.pooled(point) for point in _CURVE}
    write_tsv(
        folder.path / "curve.tsv", [("frames_a_phone", *header), *((p, *row(e)) for p, e in curve.items())]
    )
    points = [each for each in curve.values() if each.hits]
    line = [each.recall for each in points], [each.precision for each in points]
    plot_curves(folder.path / "curve.png", {folder.system: line}, "recall, %", "precision, %")
    total = scorer.pooled(threshold)
    measures = {"F": total.f_measure, "precision": total.precision, "recall": total.recall}
    write_results(folder.path, (Result(folder.system, folder.set_name, *pair) for pair in measures.items()))
    figures = ", ".join(f"{name} {value:.2f} %" for name, value in measures.items())
    log.info(
        f"{folder.system}, {folder.set_name}: {total.hits} of {total.hits + total.misses} found; {figures}"
    )


def spot_keywords(
    train: DataDir,
    sets: list[DataDir],
    lang: Lang,
    ali: Path,
    source: Path,
    exp: Path,
    options: SpottingOptions,
    jobs: Jobs,
) -> None:
    check_phones(source, lang)
    check_distinct(source, exp)
    counts = Counter(word for text in train.text.values() for word in text.split())
    words = sorted(long_words(lang, options.least_phones), key=lambda word: -counts[word])[
        : options.most_keywords
    ]
    if not (keywords := _keywords(lang, options.keywords, words)):
        log.info(
            "the lexicon has no long words, so keyword spotting is passed over. --keywords may give phones"
        )
        return
    write_lines(exp / _LIST, (keyword.name for keyword in keywords))
    for data in sets:
        folder = DecodeDir(exp, data.path.name)
        rows = merged(
            jobs.map(f"spotting in {data.path.name}", data, _spot, lang.path, words, source, exp, options)
        )
        jobs.join(posteriors_dir(exp, data), "post")
        found = {
            key: [Candidate(int(k), int(a), int(b), n, c) for k, a, b, n, c in rows[key]] for key in data.ids
        }
        hits = (
            ctm_line(
                key,
                c.start * FRAME_SHIFT,
                c.end * FRAME_SHIFT,
                keywords[c.keyword].name,
                min(c.confidence, 1),
            )
            for key, candidates in found.items()
            for c in candidates
            if c.frames_a_phone >= options.frames_a_phone
        )
        write_lines(folder.path / "hits.ctm", hits)
        if has_alignments(ali, data):
            _report(
                folder,
                keywords,
                _Scorer(keywords, found, spoken_times(data, lang, ali), lang),
                options.frames_a_phone,
            )
        else:
            log.info(f"{ali} has no alignment of {data.path.name}, so its hits are not scored")
