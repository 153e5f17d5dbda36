"""Scoring a decode folder against a data folder's transcripts."""

from collections.abc import Container, Mapping, Sequence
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
from phonerec.scoring.confidence import confidence_error
from phonerec.scoring.error_rate import Errors, Reference, count_errors, sum_errors
from phonerec.scoring.report import summary, write_report
from phonerec.scoring.significance import bootstrap_interval, paired_p_value
from phonerec.search.lattice import Weights
from phonerec.search.lattice_files import load_lattices
from phonerec.workdir.decode_dir import DecodeDir
from phonerec.workdir.results import Result, write_results


def _reference(data: DataDir, lang: Lang, key: str) -> Reference:
    return Reference(lang.spoken(data, key), lang.scored_as)


def references(data: DataDir, lang: Lang) -> dict[str, Reference]:
    return {key: _reference(data, lang, key) for key in data.ids}


def missing_errors(data: DataDir, lang: Lang, heard: Container[str]) -> list[Errors]:
    """Those of the utterances without a hypothesis: all deletions."""
    unheard = (_reference(data, lang, key) for key in data.ids if key not in heard)
    return [count_errors(reference.align(int32([]))) for reference in unheard]


def read_references(path: Path, ignored: Sequence[str]) -> tuple[dict[str, Reference], list[str]]:
    """From a trn file or a Kaldi text, with the names of the symbols by id."""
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

    refs = {
        key: Reference([tuple(map(numbered, place)) for place in text]) for key, text in transcripts.items()
    }
    return refs, list(ids)


def align_hypotheses(
    path: Path, refs: Mapping[str, Reference], names: list[str], ignored: Sequence[str]
) -> dict[str, Ints]:
    """Each reference against its line of `path`. Symbols that `names` lacks are appended to it."""
    table = read_table(path, allow_empty=True)
    if extra := [key for key in table if key not in refs]:
        raise table.error(extra[0], f"there is no reference for {some(extra)}. Score against the right set.")
    if missing := [key for key in refs if key not in table]:
        log.warning(f"{path} lacks {len(missing)} utterance(s), counted as all deletions: {some(missing)}")
    heard = {key: [symbol for symbol in table.get(key, "").split() if symbol not in ignored] for key in refs}
    names += sorted({symbol for symbols in heard.values() for symbol in symbols} - set(names))
    ids = {name: index for index, name in enumerate(names)}
    return {key: refs[key].align(int32([ids[symbol] for symbol in heard[key]])) for key in refs}


def score_hypotheses(
    folder: DecodeDir, data: DataDir, lang: Lang, baseline: DecodeDir | None = None
) -> list[Result]:
    """Write scoring/ for the folder's hyp.txt, with a paired test against the baseline's."""
    refs, names = references(data, lang), lang.scored_names()
    silences = [names[phone] for phone in lang.symbols.silences]
    pairs = align_hypotheses(folder.path / "hyp.txt", refs, names, silences)
    errors = list(map(count_errors, pairs.values()))
    total, interval = sum_errors(errors), bootstrap_interval(errors)
    result = Result(folder.system, folder.set_name, lang.metric, total.percent, *interval)
    line = summary(total, interval, lang.metric)
    if baseline:
        baseline_pairs = align_hypotheses(baseline.path / "hyp.txt", refs, names, silences)
        p_value = paired_p_value(errors, list(map(count_errors, baseline_pairs.values())))
        result = result._replace(baseline=baseline.system, p_value=p_value)
        line += f"; p = {p_value:.2g} against {baseline.system}"
    write_report(folder.path / "scoring", pairs, data.speakers, names, as_matrix=lang.metric == "PER")
    write_lines(folder.path / "scoring" / "summary.txt", [line])
    (log.debug if folder.suffix else log.info)(f"{folder.system}, {folder.set_name}: {line}")
    return [result]


def _measure_lattices(shard: Shard, lang_dir: Path, folder: DecodeDir) -> Arrays:
    lang = open_lang(lang_dir)
    measures = {}
    for key, lattice in load_lattices(folder.lattice_file(shard.number)):
        errors = _reference(shard.data, lang, key).oracle(lattice, lang.symbols.silences)
        measures[key] = np.array([len(lattice.source), len(lattice.times), *errors])
        shard.tick()
    return measures


def score_lattices(folder: DecodeDir, data: DataDir, lang: Lang, jobs: Jobs) -> list[Result]:
    """The oracle error rate, and the size: arcs and nodes in all, and arcs a reference symbol (density)."""
    measures = merged(jobs.map_split(folder.num_jobs(), "oracle", data, _measure_lattices, lang.path, folder))
    heard = [Errors(*row[2:].tolist()) for row in measures.values()]
    oracle = sum_errors(heard + missing_errors(data, lang, measures))
    arcs, nodes = (sum(int(row[column]) for row in measures.values()) for column in (0, 1))
    return [
        Result(f"{folder.system}_oracle", folder.set_name, lang.metric, oracle.percent),
        Result(folder.system, folder.set_name, "arcs", arcs),
        Result(folder.system, folder.set_name, "nodes", nodes),
        Result(folder.system, folder.set_name, "density", arcs / max(oracle.length, 1)),
    ]


def write_confident(
    folder: DecodeDir,
    data: DataDir,
    lang: Lang,
    rows: Arrays,
    weights: Weights,
    baseline: DecodeDir,
    raw: Arrays | None = None,
) -> None:
    """Score hypotheses and their confidences; `raw` has those from before calibration."""
    folder.write_hypotheses(data, rows, weights, lang.symbols)
    refs, results = references(data, lang), score_hypotheses(folder, data, lang, baseline)
    for metric, own in ("calibration_error", rows), ("raw_calibration_error", raw):
        if own is not None:
            results.append(Result(folder.system, folder.set_name, metric, confidence_error(own, refs)))
    write_results(folder.path, results)
