"""What both `final` and the packed model tune their weights with: a longer n-gram, and dev's lattices."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phonerec.base.arrays import int32
from phonerec.base.errors import at
from phonerec.base.option import group, option
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.lang.grammar import Grammar
from phonerec.lang.lang_dir import Lang
from phonerec.lang.word_lang import WordLang
from phonerec.models.transitions import Segments
from phonerec.recipe.decoding.score import references
from phonerec.scoring.combination import CombinationOptions, Combiner, Example, arc_accuracies
from phonerec.scoring.tuning import ErrorMeter
from phonerec.search.lattice import Lattice, Weights
from phonerec.search.scored_lattice import ExpansionOptions, LatticeRescorer, ScoredLattice
from phonerec.workdir.alignments import ngram_of, phone_ngram
from phonerec.workdir.subsets import speaker_folds

_LATTICE_FIELDS = "source", "target", "label", "graph", "acoustic", "times"


@dataclass(frozen=True)
class TuningOptions:
    phone_order: int = option(6, "order of the longer n-gram, for phones", least=2, most=10)
    word_order: int = option(4, "order of the longer n-gram, for words", least=2, most=10)
    most_frames: int = option(100_000, "a larger dev set is thinned to about so many frames", least=1)
    expansion: ExpansionOptions = group(ExpansionOptions())
    combination: CombinationOptions = group(CombinationOptions())


def longer_ngram(train: DataDir, lang: Lang, ali: Path, options: TuningOptions) -> Grammar:
    """A Kneser-Ney n-gram of the training set alone, for rescoring."""
    if not isinstance(lang, WordLang):
        return phone_ngram(train, lang, ali, options.phone_order)
    transcripts = (int32([variants[0][0] for variants in lang.spoken(train, key)]) for key in train.ids)
    return ngram_of(transcripts, lang.symbols, options.word_order)


def example_arrays(
    kind: str, key: str, rescorer: LatticeRescorer, scored: ScoredLattice, reference: Segments, lang: Lang
) -> Arrays:
    """An utterance's `Example` as arrays that a job can return, named 'KIND KEY FIELD'.

    `kind`, which has no spaces, tells apart several lattices of one utterance. `reference` has its phones.
    """
    accuracy = arc_accuracies(rescorer.phones, reference, lang.phones.silences)
    arrays = {field: getattr(scored.lattice, field) for field in _LATTICE_FIELDS}
    arrays |= {"ngram": scored.ngram, "sources": scored.sources, "accuracy": accuracy[scored.origin]}
    return {f"{kind} {key} {field}": array for field, array in arrays.items()}


def _example(arrays: Arrays) -> Example:
    """Without the alignments and the arcs' origins, which tuning does not need."""
    columns = {field: arrays[field] for field in _LATTICE_FIELDS}
    lattice = Lattice(**columns, alignments=int32([]), is_partial=False)
    scored = ScoredLattice(lattice, np.empty(0, int), arrays["ngram"], arrays["sources"])
    return Example(scored, arrays["accuracy"])


def _examples(results: Sequence[Arrays], kind: str) -> dict[str, Example]:
    by_utterance: dict[str, Arrays] = {}
    for result in results:
        for name, array in result.items():
            array_kind, key, field = name.split(" ")
            if array_kind == kind:
                by_utterance.setdefault(key, {})[field] = array
    return {key: _example(arrays) for key, arrays in by_utterance.items()}


def make_combiner(
    results: Sequence[Arrays],
    kind: str,
    dev: DataDir,
    lang: Lang,
    start: Weights,
    options: CombinationOptions,
) -> Combiner:
    """A combiner on the jobs' `example_arrays` of one `kind`. `start` has the first pass's weights."""
    examples = _examples(results, kind)
    if not examples:
        raise at(
            dev.path, None, "has no utterance with both a lattice and an alignment. Check its transcripts."
        )
    refs = references(dev, lang)
    meter = ErrorMeter({key: refs[key] for key in examples}, lang.symbols.silences)
    return Combiner(examples, speaker_folds(dev, options.folds), meter, start, options)
