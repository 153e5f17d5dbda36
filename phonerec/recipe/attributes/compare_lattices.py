"""Stage 6, the paper's Table 2: how good are lattices, if one model scores all their arcs?"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from phonerec.base.progress import log
from phonerec.detectors.merger import ArcScoreOptions
from phonerec.io import ledger
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.io.tables import write_tsv
from phonerec.lang.lang_dir import Lang, PhoneSet
from phonerec.recipe.decoding.score import references, score_hypotheses
from phonerec.runtime.jobs import Jobs, Shard, merged
from phonerec.scoring.tuning import ErrorMeter, tune
from phonerec.search.graph import SILENCE_PROBABILITY
from phonerec.search.lattice import Lattice, Weights
from phonerec.search.lattice_files import load_lattices
from phonerec.search.transcription import transcribe
from phonerec.workdir.acoustic import check_phones
from phonerec.workdir.arc_scorer import ArcScorer
from phonerec.workdir.decode_dir import DecodeDir, order_suffix, read_weights
from phonerec.workdir.results import FILE, write_results

_HEADER = "lattices", "set", "rescored_PER", "own_PER", "oracle_PER", "density"


def _rescored(
    lattices: Iterable[tuple[str, Lattice]], judge: Path, data: DataDir, phones: PhoneSet
) -> Iterator[tuple[str, Lattice]]:
    """The lattices with only their phones and times kept, scored by the model in `judge` and a 0-gram."""
    score_arcs = ArcScorer(judge, data, ArcScoreOptions())
    phone_log_prob = -math.log(len(phones.speech) + 1)
    for key, lattice in lattices:
        is_silence = np.isin(lattice.label, phones.silences)
        zerogram = np.where(is_silence, math.log(SILENCE_PROBABILITY), phone_log_prob)
        yield key, replace(lattice, acoustic=score_arcs(key, lattice), graph=zerogram)


def _rescore_shard(shard: Shard, lang: Path, judge: Path, source: DecodeDir, weights: Weights) -> Arrays:
    """By utterance, the rows of `transcribe` for the rescored lattice."""
    phones = Lang(lang).phones
    lattices = load_lattices(source.lattice_file(shard.number))
    hypotheses = {}
    for key, lattice in _rescored(lattices, judge, shard.data, phones):
        hypotheses[key] = transcribe(lattice, weights, phones)
        shard.tick()
    return hypotheses


def _decode_dir(system: Path, data: DataDir) -> DecodeDir:
    """The system's decoding with the 0-gram, as in the paper, or its main one if it has no such."""
    folder = DecodeDir(system, data.path.name, order_suffix(0))
    return folder if ledger.exists(folder.path / FILE) else DecodeDir(system, data.path.name)


def compare_lattices(
    dev: DataDir, test: DataDir, lang: Lang, judge: Path, system: list[Path], exp: Path, jobs: Jobs
) -> None:
    """Rescore each system's lattices with the model in `judge` alone, and write exp/table.tsv.

    Each system's insertion penalty is chosen on `dev`.
    """
    for folder in judge, *system:
        check_phones(folder, lang)
    meter = ErrorMeter(references(dev, lang), lang.phones.silences)
    table = []
    for decoded in system:
        dev_lattices = dict(_rescored(_decode_dir(decoded, dev).lattices(), judge, dev, lang.phones))
        judge_weights = read_weights(_decode_dir(judge, dev).path)
        weights = tune(dev_lattices, meter, judge_weights, vary_lm_weight=False).weights
        for data in dev, test:
            source = _decode_dir(decoded, data)
            target = DecodeDir(exp / f"{decoded.absolute().name}_by_{judge.absolute().name}", source.set_name)
            title = f"rescoring {source.system}"
            hypotheses = jobs.map_split(
                source.num_jobs(), title, data, _rescore_shard, lang.path, judge, source, weights
            )
            target.write_hypotheses(data, merged(hypotheses), weights, lang.phones)
            results = score_hypotheses(target, data, lang)
            write_results(target.path, results)
            as_decoded = source.figure("PER"), source.figure("PER", oracle=True), source.figure("density")
            table.append((source.system, source.set_name, results[0].value, *as_decoded))
    write_tsv(exp / "table.tsv", [_HEADER, *table])
    log.info(f"the lattices' oracle error rates and densities are in {exp / 'table.tsv'}")
