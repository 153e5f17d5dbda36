"""Scoring a decode folder against a data folder's transcripts."""

from collections.abc import Container, Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Ints, int32
from phonerec.base.errors import at, some
from phonerec.base.progress import log
from phonerec.io.atomic import write_lines
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.io.tables import read_table
from phonerec.io.trn import read_trn
from phonerec.lang.lang_dir import EPSILON, Lang
from phonerec.lang.word_lang import open_lang
from phonerec.runtime.jobs import Jobs, Shard, merged
from phonerec.scoring.confidence import hypothesis_calibration_error
from phonerec.scoring.error_rate import Errors, Reference, Unscored, count_errors, sum_errors
from phonerec.scoring.report import summary, write_report
from phonerec.scoring.significance import bootstrap_interval, paired_p_value
from phonerec.search.lattice import Weights
from phonerec.search.lattice_files import load_lattices
from phonerec.workdir.decode_dir import DecodeDir
from phonerec.workdir.results import Result, write_results, write_utterance_counts


def references(data: DataDir, lang: Lang, keys: Iterable[str] | None = None) -> dict[str, Reference]:
    """Those of `keys`, or of all utterances."""
    unscored = lang.unscored(data)
    return {
        key: Unscored() if key in unscored else Reference(lang.spoken(data, key), lang.scored_as)
        for key in (data.ids if keys is None else keys)
    }


def missing_errors(data: DataDir, lang: Lang, decoded: Container[str]) -> list[Errors]:
    """The errors of the utterances that are not among the `decoded`: all deletions."""
    missing = references(data, lang, (key for key in data.ids if key not in decoded))
    return [count_errors(reference.align(int32([]))) for reference in missing.values()]


def read_references(path: Path, ignored: Sequence[str]) -> tuple[dict[str, Reference], list[str]]:
    """The references in a trn file or a Kaldi text, and the names of their symbols by id."""
    if path.suffix.lower() == ".trn":
        transcripts = read_trn(path)
    else:
        transcripts = {
            key: [(tuple(text.split()),)] for key, text in read_table(path, allow_empty=True).items()
        }
    if not transcripts:
        raise at(path, None, "holds no utterances. Check the path.")
    ids = {EPSILON: 0}

    def numbered(symbols: Sequence[str]) -> tuple[int, ...]:
        return tuple(ids.setdefault(symbol, len(ids)) for symbol in symbols if symbol not in ignored)

    refs = {}
    for key, words in transcripts.items():
        refs[key] = Reference([tuple(map(numbered, variants)) for variants in words])
    return refs, list(ids)


def align_hypotheses(
    path: Path, refs: Mapping[str, Reference], names: list[str], ignored: Sequence[str]
) -> dict[str, Ints]:
    """Align each reference to its line of `path`, as rows of (reference symbol, hypothesis symbol).

    Symbols that `names` lacks are appended to it.
    """
    table = read_table(path, allow_empty=True)
    if extra := [key for key in table if key not in refs]:
        raise table.error(extra[0], f"there is no reference for {some(extra)}. Score against the right set.")
    if missing := [key for key in refs if key not in table]:
        log.warning(f"{path} lacks {len(missing)} utterance(s), counted as all deletions: {some(missing)}")
    hypotheses = {}
    for key in refs:
        hypotheses[key] = [symbol for symbol in table.get(key, "").split() if symbol not in ignored]
    names += sorted({symbol for symbols in hypotheses.values() for symbol in symbols} - set(names))
    ids = {name: index for index, name in enumerate(names)}
    pairs = {}
    for key, symbols in hypotheses.items():
        pairs[key] = refs[key].align(int32([ids[symbol] for symbol in symbols]))
    return pairs


def score_hypotheses(
    folder: DecodeDir, data: DataDir, lang: Lang, baseline: DecodeDir | None = None
) -> list[Result]:
    """Write scoring/ for the folder's hyp.txt, with a paired test against the baseline's."""
    refs = references(data, lang)
    names = lang.scored_names()  # after the references, which may add unknown words
    silences = [names[phone] for phone in lang.symbols.silences]
    scored = [key for key, reference in refs.items() if not isinstance(reference, Unscored)]

    def aligned(decoded: DecodeDir) -> dict[str, Ints]:
        pairs = align_hypotheses(decoded.path / "hyp.txt", refs, names, silences)
        return {key: pairs[key] for key in scored}

    pairs = aligned(folder)
    errors = list(map(count_errors, pairs.values()))
    total = sum_errors(errors)
    interval = bootstrap_interval(errors)
    result = Result(folder.system, folder.set_name, lang.metric, total.percent, *interval)
    line = summary(total, interval, lang.metric)
    if baseline:
        p_value = paired_p_value(errors, list(map(count_errors, aligned(baseline).values())))
        result = result._replace(baseline=baseline.system, p_value=p_value)
        line += f"; p = {p_value:.2g} against {baseline.system}"
    results = [result]
    if len(scored) < len(refs):
        results.append(Result(folder.system, folder.set_name, "utterances", len(scored)))
        line += f"; on the {len(scored)} of {len(refs)} utterances without a guessed word"
    write_report(folder.path / "scoring", pairs, data.speakers, names, as_matrix=lang.metric == "PER")
    write_lines(folder.path / "scoring" / "summary.txt", [line])
    announce = log.debug if folder.suffix else log.info  # only the headline system is shown
    announce(f"{folder.system}, {folder.set_name}: {line}")
    return results


def _measure_lattices(shard: Shard, lang_dir: Path, folder: DecodeDir) -> Arrays:
    """For each utterance: its lattice's arcs and nodes, and then the `Errors` of its oracle path."""
    lang = open_lang(lang_dir)
    refs = references(shard.data, lang)
    measures = {}
    for key, lattice in load_lattices(folder.lattice_file(shard.number)):
        errors = refs[key].oracle(lattice, lang.symbols.silences)
        measures[key] = np.array([len(lattice.source), len(lattice.times), *errors])
        shard.tick()
    return measures


def score_lattices(folder: DecodeDir, data: DataDir, lang: Lang, jobs: Jobs) -> list[Result]:
    """The oracle error rate, and the size: arcs and nodes in all, and arcs a reference symbol (density)."""
    measures = merged(jobs.map_split(folder.num_jobs(), "oracle", data, _measure_lattices, lang.path, folder))
    oracle_errors = [Errors(*row[2:].tolist()) for row in measures.values()]
    oracle = sum_errors(oracle_errors + missing_errors(data, lang, measures))
    arcs = sum(int(row[0]) for row in measures.values())
    nodes = sum(int(row[1]) for row in measures.values())
    scored_arcs = sum(int(measures[key][0]) for key in measures.keys() - lang.unscored(data))
    counts = {key: (int(measures[key][0]) if key in measures else 0, 1) for key in data.ids}
    write_utterance_counts(folder.path, folder.system, folder.set_name, "arcs", counts)
    return [
        Result(f"{folder.system}_oracle", folder.set_name, lang.metric, oracle.percent),
        Result(folder.system, folder.set_name, "arcs", arcs),
        Result(folder.system, folder.set_name, "nodes", nodes),
        Result(folder.system, folder.set_name, "density", scored_arcs / max(oracle.length, 1)),
    ]


def write_calibrated(
    folder: DecodeDir,
    data: DataDir,
    lang: Lang,
    hypotheses: Arrays,
    weights: Weights,
    baseline: DecodeDir | None,
    raw: Arrays | None = None,
) -> None:
    """Write hypotheses with calibrated confidences, their error rate and their expected calibration error.

    Each is rows of (symbol, start frame, end frame, confidence). `raw` has them from before calibration.
    """
    folder.write_hypotheses(data, hypotheses, weights, lang.symbols)
    refs = references(data, lang)
    results = score_hypotheses(folder, data, lang, baseline)
    for metric, version in ("calibration_error", hypotheses), ("raw_calibration_error", raw):
        if version is not None:
            results.append(
                Result(folder.system, folder.set_name, metric, hypothesis_calibration_error(version, refs))
            )
    write_results(folder.path, results)
