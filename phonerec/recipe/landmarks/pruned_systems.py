"""Controls for the size of lattices: a system's own lattices, pruned until they match another's."""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.lang.word_lang import open_lang
from phonerec.recipe.decoding.decoder import Decoder, Decoding, write_lattices
from phonerec.recipe.decoding.passes import Recogniser, beside, measures
from phonerec.recipe.decoding.score import missing_errors, references
from phonerec.runtime.jobs import Shard
from phonerec.scoring.lattice_beams import beam_for_arcs, beam_for_oracle_error, pruned_to_beam
from phonerec.search.lattice_files import load_lattices
from phonerec.workdir.decode_dir import DecodeDir, read_weights


def _prune(shard: Shard, decoding: Decoding, lang: Path, source: DecodeDir, beam: float) -> Arrays:
    folder, weights, _ = decoding
    symbols = open_lang(lang).symbols
    stored = load_lattices(source.lattice_file(shard.number))
    lattices = ((key, pruned_to_beam(lattice, weights, symbols.silences, beam)) for key, lattice in stored)
    return write_lattices(folder.lattice_file(shard.number), lattices, weights, symbols)


def _pruned_system(recogniser: Recogniser, source: Path, beams: dict[str, float], baseline: Path) -> Path:
    """Prune and score the lattices of `source`, with a beam for each set. Returns SOURCE_pruned."""
    lang, jobs = recogniser.lang, recogniser.jobs
    dev, *tests = recogniser.sets

    def search(data: DataDir, decoding: Decoding) -> list[Arrays]:
        stored, beam = DecodeDir(source, data.path.name), beams[data.path.name]
        return jobs.map_split(stored.num_jobs(), "pruning", data, _prune, decoding, lang.path, stored, beam)

    exp = beside(source, "pruned")
    weights = read_weights(DecodeDir(source, dev.path.name).path)
    Decoder(lang, exp, search, jobs, baseline=baseline).decode(dev, tests, weights, [0.0], tuning=False)
    for data in recogniser.sets:  # pruning's time is no decoding time: the search was the source's
        DecodeDir(exp, data.path.name).write_seconds(None)
    return exp


def to_same_arcs(recogniser: Recogniser, source: Path, target: Path) -> Path:
    """The system `source`, with each set's lattices pruned to as many arcs as those of `target` have.

    The search stays as wide as it was, so these are the best paths that so many arcs can hold.
    """
    lang = recogniser.lang
    beams = {}
    for data in recogniser.sets:
        name = data.path.name
        folder = DecodeDir(source, name)
        weights = read_weights(folder.path)
        lattices = (lattice for _, lattice in folder.lattices())
        num_arcs = int(measures(DecodeDir(target, name), lang.metric).arcs)
        beams[name] = beam_for_arcs(lattices, weights, lang.symbols.silences, num_arcs)
    return _pruned_system(recogniser, source, beams, target)


def to_same_errors(recogniser: Recogniser, source: Path, target: Path) -> Path:
    """The system `source`, pruned as far as leaves its oracle error rate on dev no higher than `target`'s."""
    lang, dev = recogniser.lang, recogniser.sets[0]
    folder = DecodeDir(source, dev.path.name)
    lattices = dict(folder.lattices(aligned=True))
    beam = beam_for_oracle_error(
        lattices,
        references(dev, lang),
        missing_errors(dev, lang, lattices),
        read_weights(folder.path),
        lang.symbols.silences,
        float(measures(DecodeDir(target, folder.set_name), lang.metric).lattice_errors),
    )
    return _pruned_system(recogniser, source, {data.path.name: beam for data in recogniser.sets}, target)
