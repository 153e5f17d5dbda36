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
from phonerec.io.tables import read_tsv, write_tsv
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


def _judged(
    lattices: Iterable[tuple[str, Lattice]], judge: Path, data: DataDir, phones: PhoneSet
) -> Iterator[tuple[str, Lattice]]:
    """Only the arcs' phones and times are kept. The scores are the judge's, and the 0-gram's."""
    knowledge, each_phone = ArcScorer(judge, data, ArcScoreOptions()), -math.log(len(phones.speech) + 1)
    for key, lattice in lattices:
        zerogram = np.where(
            np.isin(lattice.label, phones.silences), math.log(SILENCE_PROBABILITY), each_phone
        )
        yield key, replace(lattice, acoustic=knowledge(key, lattice), graph=zerogram)


def _judge(shard: Shard, lang: Path, judge: Path, source: DecodeDir, weights: Weights) -> Arrays:
    phones, rows = Lang(lang).phones, {}
    for key, lattice in _judged(load_lattices(source.lattice_file(shard.number)), judge, shard.data, phones):
        rows[key] = transcribe(lattice, weights, phones)
        shard.tick()
    return rows


def _decoded(system: Path, data: DataDir) -> DecodeDir:
    """With the 0-gram, as in the paper, unless the system was decoded without it."""
    folder = DecodeDir(system, data.path.name, order_suffix(0))
    return folder if ledger.exists(folder.path / FILE) else DecodeDir(system, data.path.name)


def compare_lattices(
    sets: list[DataDir], lang: Lang, judge: Path, systems: list[Path], exp: Path, jobs: Jobs
) -> None:
    """The first of `sets` is dev, on which each system's insertion penalty is chosen."""
    dev, table = sets[0], []
    for folder in judge, *systems:
        check_phones(folder, lang)
    meter = ErrorMeter(references(dev, lang), lang.phones.silences)
    for system in systems:
        lattices = dict(_judged(_decoded(system, dev).lattices(), judge, dev, lang.phones))
        weights = tune(lattices, meter, read_weights(_decoded(judge, dev).path), vary_lm_weight=False).weights
        for data in sets:
            source = _decoded(system, data)
            target = DecodeDir(exp / f"{system.absolute().name}_by_{judge.absolute().name}", source.set_name)
            title = f"rescoring {source.system}"
            rows = jobs.map_split(source.num_jobs(), title, data, _judge, lang.path, judge, source, weights)
            target.write_hypotheses(data, merged(rows), weights, lang.phones)
            write_results(target.path, results := score_hypotheses(target, data, lang))
            own = {(row["system"], row["metric"]): row["value"] for row in read_tsv(source.path / FILE)}
            figures = (source.system, "PER"), (f"{source.system}_oracle", "PER"), (source.system, "density")
            table.append(
                (source.system, source.set_name, results[0].value, *(own.get(name, "") for name in figures))
            )
    write_tsv(
        exp / "table.tsv", [("lattices", "set", "rescored_PER", "own_PER", "oracle_PER", "density"), *table]
    )
    log.info(f"oracle error and density stand beside these in {exp / 'table.tsv'}")
