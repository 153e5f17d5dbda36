"""The packed model's settings for recognising phones, or words: the first pass, and its rescoring."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from phonerec.base.arrays import Floats, float64, int32, unpaired
from phonerec.io.npz import Arrays, nest, unnest
from phonerec.lang.grammar import Grammar
from phonerec.search.lattice import Weights
from phonerec.search.scored_lattice import CombinationWeights, ExpansionOptions
from phonerec.search.viterbi import LatticeOptions


def plain_arrays(options: object) -> Arrays:
    """A dataclass of numbers as arrays without dimensions, by field."""
    return {name: np.array(value) for name, value in vars(options).items()}


def plain_values(arrays: Arrays) -> dict[str, Any]:
    """The fields that `plain_arrays` has stored."""
    return {name: value.item() for name, value in arrays.items()}


def checked_grammar(arrays: Arrays) -> Grammar:
    """The stored n-gram. Its indices are checked here, since a kernel checks none."""
    keys, target, weight, back_off, back_off_weight = (arrays[name].reshape(-1) for name in Grammar._fields)
    grammar = Grammar(
        keys.astype(np.int64), int32(target), float64(weight), int32(back_off), float64(back_off_weight)
    )
    source, _ = unpaired(grammar.keys)
    states = np.concatenate([source, grammar.target, np.maximum(grammar.back_off, 0)])
    lengths_agree = len(keys) == len(target) == len(weight) and len(back_off) == len(back_off_weight)
    if not lengths_agree or states.min() < 0 or states.max() >= len(back_off):
        raise ValueError("an n-gram does not fit together")
    return grammar


@dataclass(frozen=True)
class Task:
    symbols: list[str]  # the phones or words, by label

    # The first pass.
    ngram: Grammar
    silence_probability: float
    prior_weight: float  # the power of the state priors that posteriors are divided by
    weights: Weights
    lattice: LatticeOptions

    # Rescoring.
    longer_ngram: Grammar
    expansion: ExpansionOptions
    sources: list[str]  # their kinds, in the order of `combination.sources`
    combination: CombinationWeights  # `mix` in the file
    confidence: Floats  # the four weights of `scoring.confidence.calibrated`
    caps_bonus: bool = True  # whether pruning caps the insertion bonus; not before format version 6

    @property
    def pruning_weights(self) -> Weights:
        return (self.expansion.pruning_weights if self.caps_bonus else self.expansion.scaled)(self.weights)

    def to_arrays(self) -> Arrays:
        return {
            "symbols": np.array(self.symbols),
            "silence_probability": np.array(self.silence_probability),
            "prior_weight": np.array(self.prior_weight),
            "weights": np.array(self.weights),
            "confidence": np.array(self.confidence),
            "sources": np.array(self.sources, str),
            "mix.sources": np.array(self.combination.sources),
            "mix.ngram_share": np.array(self.combination.ngram_share),
            "mix.weights": np.array(self.combination.weights),
            **nest("ngram", self.ngram._asdict()),
            **nest("longer_ngram", self.longer_ngram._asdict()),
            **nest("lattice", plain_arrays(self.lattice)),
            **nest("expansion", plain_arrays(self.expansion)),
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Task":
        sources = arrays["sources"].tolist()
        combination = CombinationWeights(
            tuple(arrays["mix.sources"].reshape(len(sources)).tolist()),
            float(arrays["mix.ngram_share"]),
            Weights(*arrays["mix.weights"].tolist()),
        )
        return cls(
            symbols=arrays["symbols"].tolist(),
            ngram=checked_grammar(unnest("ngram", arrays)),
            silence_probability=float(arrays["silence_probability"]),
            prior_weight=float(arrays["prior_weight"]),
            weights=Weights(*arrays["weights"].tolist()),
            lattice=LatticeOptions(**plain_values(unnest("lattice", arrays))),
            longer_ngram=checked_grammar(unnest("longer_ngram", arrays)),
            expansion=ExpansionOptions(**plain_values(unnest("expansion", arrays))),
            sources=sources,
            combination=combination,
            confidence=arrays["confidence"].reshape(4),
        )
