"""Controls for the size of lattices: a system's own lattices, pruned until they match another's."""

import math
from bisect import bisect_left
from pathlib import Path

import numpy as np

from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.lang.word_lang import open_lang
from phonerec.recipe.decoding.decoder import Decoder, write_lattices
from phonerec.recipe.decoding.passes import Recogniser, beside, measures
from phonerec.recipe.decoding.score import missing_errors, references
from phonerec.runtime.jobs import Shard
from phonerec.scoring.error_rate import sum_errors
from phonerec.search.lattice import Lattice, Weights
from phonerec.search.lattice_edits import pruned, slack_limit
from phonerec.search.lattice_files import load_lattices
from phonerec.workdir.decode_dir import DecodeDir, read_weights

_BEAMS = np.arange(0, 32, 0.25).tolist()  # in units of the n-gram's log probability


def _narrowed(lattice: Lattice, weights: Weights, free: tuple[int, ...], beam: float) -> Lattice:
    return pruned(lattice, lattice.scores(weights, free), beam, len(lattice.source))


def _prune(
    shard: Shard, folder: DecodeDir, weights: Weights, lang: Path, source: DecodeDir, beam: float
) -> Arrays:
    symbols, stored = open_lang(lang).symbols, load_lattices(source.lattice_file(shard.number))
    lattices = ((key, _narrowed(lattice, weights, symbols.silences, beam)) for key, lattice in stored)
    return write_lattices(folder.lattice_file(shard.number), lattices, weights, symbols)


def _pruned_system(recogniser: Recogniser, source: Path, beams: dict[str, float], against: Path) -> Path:
    lang, jobs, (dev, *tests) = recogniser.lang, recogniser.jobs, recogniser.sets

    def search(data: DataDir, folder: DecodeDir, weights: Weights, _: float) -> list[Arrays]:
        stored = DecodeDir(source, folder.set_name)
        arguments = folder, weights, lang.path, stored, beams[folder.set_name]
        return jobs.map_split(stored.num_jobs(), "pruning", data, _prune, *arguments)

    weights, exp = read_weights(DecodeDir(source, dev.path.name).path), beside(source, "pruned")
    Decoder(lang, exp, search, jobs, baseline=against).decode(dev, tests, weights, [0.0], tuning=False)
    for data in recogniser.sets:  # the search was the source's
        DecodeDir(exp, data.path.name).write_seconds(None)
    return exp


def to_same_arcs(recogniser: Recogniser, source: Path, like: Path) -> Path:
    """The search stays as wide as it was, so these are the best paths that so many arcs can hold."""
    lang, beams = recogniser.lang, {}
    for name in (data.path.name for data in recogniser.sets):
        folder = DecodeDir(source, name)
        weights = read_weights(folder.path)
        slacks = [each.slacks(each.scores(weights, lang.symbols.silences)) for _, each in folder.lattices()]
        arcs = int(measures(DecodeDir(like, name), lang.metric).arcs)
        beams[name] = slack_limit(np.concatenate([np.zeros(0), *slacks]), math.inf, arcs)
    return _pruned_system(recogniser, source, beams, like)


def to_same_errors(recogniser: Recogniser, source: Path, like: Path) -> Path:
    """At the narrowest beam that leaves dev's lattices with no more oracle errors than those of `like`."""
    lang, dev = recogniser.lang, recogniser.sets[0]
    folder, refs, free = DecodeDir(source, dev.path.name), references(dev, lang), lang.symbols.silences
    lattices, weights = dict(folder.lattices(aligned=True)), read_weights(folder.path)
    allowed = float(measures(DecodeDir(like, folder.set_name), lang.metric).lattice_errors)

    def suffices(beam: float) -> bool:
        errors = [
            refs[key].oracle(_narrowed(lattice, weights, free, beam * weights.lm_weight), free)
            for key, lattice in lattices.items()
        ]
        return round(sum_errors(errors + missing_errors(dev, lang, lattices)).percent, 2) <= allowed

    beam = [*_BEAMS, math.inf][bisect_left(_BEAMS, True, key=suffices)] * weights.lm_weight
    return _pruned_system(recogniser, source, {data.path.name: beam for data in recogniser.sets}, like)
