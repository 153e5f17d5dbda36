"""A model.npz for any language. It makes an ordinary packed model for whichever IPA phones are wanted."""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats, float64
from phonerec.io.npz import Arrays, kind_of, nest, read_npz, unnest, write_npz
from phonerec.lang.articulation import full_attributes
from phonerec.lang.lang_dir import EPSILON, PhoneSet
from phonerec.lang.phonotactics import Phonotactics, bigram_grammar
from phonerec.lang.state_attributes import STATES
from phonerec.models.composed_network import ComposedNetwork
from phonerec.models.refiner import Refiner
from phonerec.models.transitions import monophone_transitions
from phonerec.recognizer.acoustics import EncoderAcoustics
from phonerec.recognizer.packed import PHONES, PackedModel
from phonerec.recognizer.task import Task
from phonerec.search.boundaries import Prior
from phonerec.search.graph import SILENCE_PROBABILITY
from phonerec.search.lattice import Weights
from phonerec.search.lenient import Leniency
from phonerec.search.scored_lattice import CombinationWeights, ExpansionOptions
from phonerec.search.viterbi import LatticeOptions
from phonerec.search.word_graph import Pronunciations

# Version 1 names its encoder by a checksum alone, and 3 adds a refiner and a language of its own.
KIND, FORMAT_VERSION = "universal phonerec model", 3
PAUSE = "SIL"

_SETTINGS = "prior_weight", "weights", "confidence", "language"
_SILENCE_PRIOR = 0.3
# In an unheard language, a word that fits badly has mostly been said all the same.
_LENIENCY = Leniency(deletion=60.0, pause=1.0)
_PRIOR = Prior(0.04, 0.6, 0.5)  # wide, since its HMMs may miss much of a word's end
_LATTICE = LatticeOptions(beam=10, lattice_beam=7, least_beam_weight=3)


@dataclass(frozen=True, eq=False)
class UniversalModel:
    network: ComposedNetwork
    phonotactics: Phonotactics
    prior_weight: float = 1.0  # the power of the state priors that posteriors are divided by
    weights: Weights = field(default=Weights(1.0, 0.0))
    confidence: Floats = field(default_factory=lambda: np.array([1.0, 0, 0, 0]))  # as in `Task`
    language: str = ""  # that of `phonotactics` which it was adapted to, and takes unless it is given another
    own_refiner: Refiner | None = None

    @cached_property
    def acoustics(self) -> EncoderAcoustics:
        """For what does not depend on the phones: the sample rate, the chunks and the encoder."""
        return EncoderAcoustics(self.network.network)

    def _task(self, names: list[str], following: Floats) -> Task:
        bigram = bigram_grammar(following, names.index(PAUSE) + 1)
        return Task(
            symbols=names,
            ngram=bigram,
            silence_probability=SILENCE_PROBABILITY,
            prior_weight=self.prior_weight,
            weights=self.weights,
            lattice=_LATTICE,
            longer_ngram=bigram,
            expansion=ExpansionOptions(),
            sources=[],
            combination=CombinationWeights((), 0.0, self.weights),
            confidence=self.confidence,
        )

    @lru_cache(maxsize=4)  # noqa: B019
    def for_phones(self, phones: tuple[str, ...], language: str = "") -> PackedModel:
        """The pause gets the id 1, and `phones` those from 2 on. They are distinct, and each a `plain_phone`.

        If `language` is one of the training languages, the bigram is its own.
        """
        names = [EPSILON, PAUSE, *phones]
        unigram, following = self.phonotactics.bigram(phones, language)
        priors = np.append(_SILENCE_PRIOR, (1 - _SILENCE_PRIOR) * unigram)
        network = self.network.for_phones([None, *phones], np.log(np.repeat(priors / STATES, STATES)))
        table = full_attributes(names[1:], names[1:], [PAUSE])
        assert table, "the phones are IPA"
        return PackedModel(
            phones=PhoneSet(names, (1,)),
            ipa=names,
            attributes=list(table.names),
            phone_attributes=table.membership(names),
            has_full_attributes=True,
            acoustics=EncoderAcoustics(network, self.acoustics.encoder),
            transitions=monophone_transitions(len(names) - 1, STATES),
            lexicon=Pronunciations.of([]),
            tasks={PHONES: self._task(names, following)},
            leniency=_LENIENCY,
            boundary_prior=_PRIOR,
            own_refiner=self.own_refiner,
        )

    def save(self, path: Path) -> None:
        arrays = {name: np.array(getattr(self, name)) for name in _SETTINGS}
        arrays |= nest("network", self.network.to_arrays()) | nest(
            "phonotactics", self.phonotactics.to_arrays()
        )
        arrays |= nest("refiner", self.own_refiner.to_arrays()) if self.own_refiner else {}
        write_npz(path, KIND, FORMAT_VERSION, arrays)

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "UniversalModel":
        refiner = unnest("refiner", arrays)
        return cls(
            ComposedNetwork.from_arrays(unnest("network", arrays)),
            Phonotactics.from_arrays(unnest("phonotactics", arrays)),
            float(arrays["prior_weight"]),
            Weights(*arrays["weights"].tolist()),
            float64(arrays["confidence"]).reshape(4),
            str(arrays.get("language", "")),
            Refiner.from_arrays(refiner) if refiner else None,
        )

    @classmethod
    def load(cls, path: Path) -> "UniversalModel":
        return read_npz(path, KIND, FORMAT_VERSION, cls.from_arrays)


def is_universal(path: Path) -> bool:
    """Whether a model.npz is of this kind. Any other is a packed model."""
    return kind_of(path) == KIND
