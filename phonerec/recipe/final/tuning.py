"""What both `final` and the packed model need to tune their weights: a longer n-gram, and dev's evidence."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phonerec.base.arrays import int32
from phonerec.base.errors import at
from phonerec.base.option import group, option
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.lang.grammar import Grammar, ngram_grammar
from phonerec.lang.kneser_ney import kneser_ney
from phonerec.lang.lang_dir import Lang
from phonerec.lang.word_lang import WordLang
from phonerec.models.transitions import Segments
from phonerec.recipe.decoding.score import references
from phonerec.scoring.combination import CombinationOptions, Combiner, Example, phone_accuracies
from phonerec.scoring.tuning import ErrorMeter
from phonerec.search.lattice import Lattice, Weights
from phonerec.search.scored_lattice import ExpansionOptions, LatticeRescorer, ScoredLattice
from phonerec.workdir.alignments import alignments_of
from phonerec.workdir.subsets import speaker_folds

_LATTICE_FIELDS = "source", "target", "label", "graph", "acoustic", "times"


@dataclass(frozen=True)
class TuningOptions:
    phone_order: int = option(6, "of the longer n-gram, for phones", least=2, most=10)
    word_order: int = option(4, "the same for words", least=2, most=10)
    most_frames: int = option(100_000, "a larger dev set is thinned to about this", least=1)
    expansion: ExpansionOptions = group(ExpansionOptions())
    combination: CombinationOptions = group(CombinationOptions())


def longer_ngram(train: DataDir, lang: Lang, ali: Path, options: TuningOptions) -> Grammar:
    """Of the training set alone. For phones, the alignment says which pronunciation was used."""
    names, free = lang.symbols.names, lang.symbols.silences
    if isinstance(lang, WordLang):
        order, spoken = (
            options.word_order,
            [[place[0][0] for place in lang.spoken(train, key)] for key in train.ids],
        )
    else:
        order, alignments = options.phone_order, alignments_of(ali, train)
        spoken = [alignments.segments(key).symbol.tolist() for key in train.ids if key in alignments.index]
    known = lang.scored_names()
    sentences = ([known[symbol] for symbol in own if symbol not in free] for own in spoken)
    ids = {names[symbol]: symbol for symbol in lang.symbols.speech}
    return ngram_grammar(kneser_ney(sentences, list(ids), order).model, ids)


def example_arrays(
    name: str, rescorer: LatticeRescorer, evidence: ScoredLattice, said: Segments, lang: Lang
) -> Arrays:
    """For a job to return. `name` is a kind without spaces, a space, and the utterance."""
    accuracy = rescorer.phones.sums(lambda heard: phone_accuracies(heard, said, lang.phones.silences))
    arrays = {field: getattr(evidence.lattice, field) for field in _LATTICE_FIELDS}
    arrays |= {"ngram": evidence.ngram, "sources": evidence.sources, "accuracy": accuracy[evidence.origin]}
    return {f"{name} {field}": array for field, array in arrays.items()}


def combiner(
    results: Sequence[Arrays],
    kind: str,
    dev: DataDir,
    lang: Lang,
    start: Weights,
    options: CombinationOptions,
) -> Combiner:
    fields: dict[str, Arrays] = {}
    for name, array in (item for result in results for item in result.items()):
        if (parts := name.split(" "))[0] == kind:
            fields.setdefault(parts[1], {})[parts[2]] = array
    if not fields:
        raise at(
            dev.path, None, "has no utterance with both a lattice and an alignment. Check its transcripts."
        )
    examples = {}
    for key, own in fields.items():
        lattice = Lattice(
            **{field: own[field] for field in _LATTICE_FIELDS}, alignments=int32([]), is_partial=False
        )
        examples[key] = Example(
            ScoredLattice(lattice, np.empty(0, int), own["ngram"], own["sources"]), own["accuracy"]
        )
    refs = references(dev, lang)
    meter = ErrorMeter({key: refs[key] for key in examples}, lang.symbols.silences)
    return Combiner(examples, speaker_folds(dev, options.folds), meter, start, options)
