"""A model.npz for any language. It makes an ordinary packed model for whichever IPA phones are wanted."""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats, float64
from phonerec.encoders.encoder import Encoder
from phonerec.io.npz import Arrays, kind_of, nest, read_npz, unnest, write_npz
from phonerec.io.sound import Sound
from phonerec.lang.articulation import full_attributes
from phonerec.lang.lang_dir import EPSILON
from phonerec.lang.phonotactics import Phonotactics, bigram_grammar
from phonerec.lang.state_attributes import STATES
from phonerec.models.composed_network import ComposedNetwork
from phonerec.models.transitions import monophone_transitions
from phonerec.recognizer.acoustics import EncoderAcoustics
from phonerec.recognizer.chunks import Chunk, sound_chunks
from phonerec.recognizer.packed import FULL_ATTRIBUTES, LENIENCY, PHONES, REFINES_BOUNDARIES, PackedModel
from phonerec.recognizer.task import Task
from phonerec.search.graph import SILENCE_PROBABILITY
from phonerec.search.lattice import Weights
from phonerec.search.lenient import Leniency
from phonerec.search.scored_lattice import CombinationWeights, ExpansionOptions
from phonerec.search.viterbi import LatticeOptions
from phonerec.search.word_graph import Pronunciations

KIND, FORMAT_VERSION = "universal phonerec model", 2  # version 1 names its encoder by a checksum alone
PAUSE = "SIL"

_SETTINGS = "prior_weight", "weights", "confidence", "refines_boundaries"
_SILENCE_PRIOR = 0.3
# In an unheard language, a word that fits badly has mostly been said all the same.
_LENIENCY = Leniency(deletion=60.0, pause=1.0)
_LATTICE = LatticeOptions(beam=10, lattice_beam=7, least_beam_weight=3)


@dataclass(frozen=True, eq=False)
class UniversalModel:
    network: ComposedNetwork
    phonotactics: Phonotactics
    prior_weight: float = 1.0  # the power of the state priors that posteriors are divided by
    weights: Weights = field(default=Weights(1.0, 0.0))
    confidence: Floats = field(default_factory=lambda: np.array([1.0, 0, 0, 0]))  # as in `Task`
    refines_boundaries: bool = True

    @cached_property
    def _encoder(self) -> Encoder:
        return EncoderAcoustics(self.network.network).encoder

    @property
    def sample_rate(self) -> int:
        return EncoderAcoustics.sample_rate

    def chunks(self, sound: Sound) -> list[Chunk]:
        """The pieces in which the recording is decoded. They do not depend on the phone inventory."""
        return sound_chunks(sound)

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
            {
                "phone_names": np.array(names),
                "ipa": np.array(names),
                "silences": np.array([1]),
                "attribute_names": np.array(table.names),
                "phone_attributes": table.membership(names),
                FULL_ATTRIBUTES: np.array(True),
                LENIENCY: np.array(_LENIENCY),
                REFINES_BOUNDARIES: np.array(self.refines_boundaries),
                "transitions": monophone_transitions(len(names) - 1, STATES).model.log_probs,
                "tasks": np.array([PHONES]),
                **nest("lexicon", Pronunciations.of([])._asdict()),
                **nest(PHONES, self._task(names, following).to_arrays()),
            },
            EncoderAcoustics(network, self._encoder),
        )

    @cached_property
    def common_phones(self) -> tuple[str, ...]:
        """What it recognises without an inventory, the most frequent first."""
        return tuple(self.phonotactics.inventory())

    def save(self, path: Path) -> None:
        arrays = {name: np.array(getattr(self, name)) for name in _SETTINGS}
        arrays |= nest("network", self.network.to_arrays()) | nest(
            "phonotactics", self.phonotactics.to_arrays()
        )
        write_npz(path, KIND, FORMAT_VERSION, arrays)

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "UniversalModel":
        return cls(
            ComposedNetwork.from_arrays(unnest("network", arrays)),
            Phonotactics.from_arrays(unnest("phonotactics", arrays)),
            float(arrays["prior_weight"]),
            Weights(*arrays["weights"].tolist()),
            float64(arrays["confidence"]).reshape(4),
            bool(arrays.get("refines_boundaries", True)),
        )

    @classmethod
    def load(cls, path: Path) -> "UniversalModel":
        return read_npz(path, KIND, FORMAT_VERSION, cls.from_arrays)


def load_model(path: Path) -> PackedModel | UniversalModel:
    """A model.npz of either kind."""
    return UniversalModel.load(path) if kind_of(path) == KIND else PackedModel.load(path)


def with_fixed_phones(model: PackedModel | UniversalModel) -> PackedModel:
    """The model itself; a universal one with its common phones."""
    return model if isinstance(model, PackedModel) else model.for_phones(model.common_phones)
