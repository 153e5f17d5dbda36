"""A packed model: all that recognition needs, with no path in it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import compress
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Floats, float32, int32, offsets, ranges
from phonerec.features.frame_times import FrameClock
from phonerec.io.sound import Sound
from phonerec.kernels.types import Graph
from phonerec.landmarks.classes import Classes
from phonerec.landmarks.detector import LandmarkDetector, stacked_scores
from phonerec.lang.articulation import Description, describe
from phonerec.lang.attributes import SILENCE
from phonerec.lang.boundary_types import BoundaryTypes
from phonerec.lang.ipa_chart import VOWEL
from phonerec.lang.ipa_text import plain_phone
from phonerec.lang.lang_dir import PhoneSet
from phonerec.models.encoder_network import EncoderNetwork
from phonerec.models.network import floored_exp
from phonerec.models.rater import Rater
from phonerec.models.refiner import Refiner, shipped_refiner
from phonerec.models.stc import scaled_likelihoods
from phonerec.models.tdnn import Head
from phonerec.models.transitions import Segments, Transitions
from phonerec.recognizer.acoustics import Acoustics, Analysis, EncoderAcoustics
from phonerec.recognizer.chunks import Chunk
from phonerec.recognizer.front_end import Inputs
from phonerec.recognizer.held_vowels import with_held_vowels
from phonerec.recognizer.narrow_parts import NarrowParts
from phonerec.recognizer.refinement import Refining
from phonerec.recognizer.sources import AttributeDetectors, PackedSource
from phonerec.recognizer.task import Task
from phonerec.recognizer.vocabulary import Vocabulary
from phonerec.search.boundaries import Prior
from phonerec.search.graph import grammar_phone_loop
from phonerec.search.lenient import Leniency
from phonerec.search.scored_lattice import LatticeRescorer, ScoredLattice
from phonerec.search.viterbi import best_path, make_lattice, weighted_graph
from phonerec.search.word_graph import Pronunciations, word_graph
from phonerec.search.word_lattice import WordSearch

PHONES, WORDS = "phones", "words"  # the tasks


class Scored(NamedTuple):
    """What alignment reads, with a row for each frame. What the model lacks has no columns."""

    log_posteriors: Floats  # x pdfs
    vectors: Floats  # the encoder's, as the rater takes them
    stress: Floats  # log posteriors of the stresses 0, 1 and 2
    narrow: Floats  # and of the narrow phones' pdfs, if they were asked for


class Decoded(NamedTuple):
    rescorer: LatticeRescorer
    lattice: ScoredLattice
    log_posteriors: Floats  # frames x pdfs
    stress: Floats  # as in `Scored`


@dataclass(frozen=True, eq=False)
class PackedModel:
    """A whole recogniser, for one utterance at a time. Samples are on the 16-bit scale, at its own rate."""

    phones: PhoneSet
    ipa: list[str] | None  # by phone id
    attributes: list[str]
    phone_attributes: Array  # phone ids x attributes, as booleans
    has_full_attributes: bool  # those of the phones' IPA descriptions, and not the papers'

    acoustics: Acoustics
    transitions: Transitions
    lexicon: Pronunciations
    tasks: dict[str, Task]

    detectors: AttributeDetectors | None = None
    sources: dict[str, PackedSource] = field(default_factory=dict)  # by kind
    fitted_class_detector: LandmarkDetector | None = None
    rater: Rater | None = None

    own_refiner: Refiner | None = None
    narrow_parts: NarrowParts | None = None
    # By the id of a dictionary's phone, the phones of an adapted model that may be said in its place.
    allophones: dict[int, tuple[int, ...]] = field(default_factory=dict)

    # Of alignment. A universal model sets these, and they are in no file.
    leniency: Leniency = field(default=Leniency())
    boundary_prior: Prior = field(default=Prior())

    @property
    def sample_rate(self) -> int:
        return self.acoustics.sample_rate

    @property
    def clock(self) -> FrameClock:
        return self.acoustics.clock

    @property
    def log_priors(self) -> Floats:
        return self.acoustics.log_priors

    @cached_property
    def classes(self) -> Classes:
        return Classes(Vocabulary(self.phones, self.attributes, self.phone_attributes, {}))

    @cached_property
    def class_kinds(self) -> list[int]:
        return [self.classes.names.index(name) for name in self.classes.general]

    @cached_property
    def class_detector(self) -> LandmarkDetector:
        """Of broad classes and attributes. Unless one has been fitted, it believes the network."""
        return self.fitted_class_detector or LandmarkDetector.plain(self.class_kinds)

    @cached_property
    def descriptions(self) -> list[Description | None]:
        """By phone id; empty without full attributes. Silence has none, whatever its name means in IPA."""
        if not self.has_full_attributes:
            return []
        is_silence = self.phone_attributes[:, self.attributes.index(SILENCE)]
        pairs = zip(self.ipa or [], is_silence, strict=True)
        return [None if silent else describe(symbol) for symbol, silent in pairs]

    @cached_property
    def plain_phones(self) -> list[str | None]:
        """The `plain_phone` of each phone from id 1 on; None for silence. Empty without full attributes."""
        pairs = zip(self.ipa or [], self.descriptions, strict=False)
        return [plain_phone(symbol) if description else None for symbol, description in pairs][1:]

    @cached_property
    def is_new_phone(self) -> Array:
        """By phone id: whether the table of rules has added it to the dictionary's phones."""
        lines = self.narrow_parts.rules if self.narrow_parts else ()
        new = [fields[1] for fields in map(str.split, lines) if fields[0] == "phone"]
        return np.isin(self.phones.names, new)

    @cached_property
    def is_vowel(self) -> Array:
        """By phone id. Without such an attribute, all speech counts."""
        if VOWEL in self.attributes:
            return self.phone_attributes[:, self.attributes.index(VOWEL)] > 0
        return np.arange(len(self.phones.names)) != self.vocabulary.pause

    def stresses(self, phones: Segments, stress: Floats) -> list[int | None]:
        """The likeliest of each vowel, from `Scored.stress`. None for a consonant or a reduced vowel."""
        phone, start, end = map(int32, phones)
        if not (stress.size and len(phone) and self.vocabulary.is_english):
            return [None] * len(phone)
        frames = ranges(start, end - start).clip(max=len(stress) - 1)
        best = np.add.reduceat(float32(stress[frames]), offsets(end - start)[:-1]).argmax(axis=1)
        has_stress = (self.is_vowel & ~self.is_new_phone)[phone]
        return [value if has else None for value, has in zip(best.tolist(), has_stress, strict=True)]

    @cached_property
    def refining(self) -> Refining:
        attributes = [tuple(compress(self.attributes, row)) for row in self.phone_attributes]
        types = BoundaryTypes.of(self.ipa, attributes)
        return Refining(self.own_refiner or shipped_refiner(), types, self.boundary_prior)

    @cached_property
    def phone_loop(self) -> Graph:
        task = self.tasks[PHONES]
        return grammar_phone_loop(self.phones, task.ngram, task.silence_probability)

    @cached_property
    def _word_search(self) -> WordSearch:
        task = self.tasks[WORDS]
        graph = word_graph(task.ngram, self.lexicon, self.phones.silences, task.silence_probability)
        return WordSearch(graph, task.ngram, task.silence_probability, False)

    @lru_cache(maxsize=2)  # noqa: B019
    def with_ngram_weight(self, weight: float) -> "PackedModel":
        """A copy whose phone n-grams count for `weight`: from 1, as they are, to 0, all phones alike."""
        task, uniform = self.tasks[PHONES], -math.log(len(self.phones.speech) + 1)
        ngrams = {name: getattr(task, name).flattened(weight, uniform) for name in ("ngram", "longer_ngram")}
        return replace(self, tasks=self.tasks | {PHONES: replace(task, **ngrams)})

    def with_network(self, network: EncoderNetwork) -> "PackedModel":
        """A copy on the same encoder, without what was fitted to the old network's outputs."""
        return replace(
            self,
            acoustics=EncoderAcoustics(network),
            rater=None,
            fitted_class_detector=None,
            narrow_parts=None,
        )

    @cached_property
    def vocabulary(self) -> Vocabulary:
        words = self.tasks[WORDS].symbols if WORDS in self.tasks else []
        names = self.phones.names
        lexicon = {}
        for word in range(1, len(words)):
            variants = self.lexicon.variants(word)
            lexicon[words[word]] = [tuple(names[phone] for phone in phones) for phones in variants]
        return Vocabulary(self.phones, self.attributes, self.phone_attributes, lexicon, self.ipa or ())

    def symbols(self, task: str) -> PhoneSet:
        """The phones or the words that the task recognises."""
        return self.phones if task == PHONES else PhoneSet(self.tasks[task].symbols, ())

    def chunks(self, sound: Sound) -> list[Chunk]:
        return self.acoustics.chunks(sound)

    def _with_held_vowels(self, log_posteriors: Floats, samples: Floats) -> Floats:
        def network(excerpt: Floats) -> Floats:
            return self.acoustics.analyse(excerpt).log_posteriors

        sound, pause = Sound([samples], self.sample_rate), self.vocabulary.pause - 1
        return with_held_vowels(log_posteriors, sound, network, self.is_vowel[1:], pause)

    def _analyse(
        self,
        samples: Floats,
        other_inputs: Sequence[Inputs] = (),
        heads: Sequence[Head] = (),
        rows: Floats | None = None,
    ) -> Analysis:
        """The acoustic model's, with held vowels put right. The first other head is that of stress."""
        stress = [self.narrow_parts.stress] if self.narrow_parts else []
        found = self.acoustics.analyse(samples, other_inputs, [*stress, *heads], rows)
        of_heads = found.of_heads or [found.log_posteriors[:, :0]]
        return Analysis(self._with_held_vowels(found.log_posteriors, samples), *found[1:3], of_heads)

    def log_posteriors(self, samples: Floats) -> Floats:
        """The network's output, frames x pdfs."""
        return self._analyse(samples).log_posteriors

    def scored(
        self, samples: Floats, rows: Floats | None = None, narrow: "PackedModel | None" = None
    ) -> Scored:
        """`rows` are as in `Chunk`, and `narrow` is this model with its narrow phones."""
        heads = [self.narrow_parts.head] if narrow and self.narrow_parts else []
        log_posteriors, vectors, _, (stress, *others) = self._analyse(samples, (), heads, rows)
        none = log_posteriors[:, :0]
        as_spoken = narrow._with_held_vowels(others[0], samples) if narrow else none
        return Scored(
            log_posteriors, vectors @ self.rater.projection if self.rater else none, stress, as_spoken
        )

    def phone_posteriors(self, log_posteriors: Floats) -> Floats:
        """Frames x phones, summed over each phone's states. Column p - 1 is phone p."""
        return np.add.reduceat(floored_exp(log_posteriors), self.transitions.hmms.first[1:-1], axis=1)

    def decode(self, samples: Floats, name: str, rows: Floats | None = None) -> Decoded | None:
        """The first pass of the task `name`, scored by its sources; None if too short for any path."""
        task, hmms = self.tasks[name], self.transitions.hmms
        sources = [self.sources[kind] for kind in task.sources]
        log_posteriors, _, features, (stress,) = self._analyse(
            samples, [source.inputs for source in sources], rows=rows
        )
        scores = scaled_likelihoods(log_posteriors, self.log_priors, task.prior_weight)
        if name == PHONES:
            lattice = make_lattice(
                self.phone_loop, hmms, scores, task.weights, self.phones.silences, task.lattice
            )
        else:
            lattice = self._word_search.lattice(hmms, scores, task.weights, task.lattice)
        if not lattice:
            return None
        knowledge = [source.source_of(frames) for source, frames in zip(sources, features, strict=True)]
        rescorer = LatticeRescorer(lattice, self.transitions, knowledge)
        if not task.combination.ngram_share:
            return Decoded(rescorer, rescorer.without_ngram(), log_posteriors, stress)
        silences = self.symbols(name).silences
        scored = rescorer.with_ngram(task.longer_ngram, task.pruning_weights, silences, task.expansion)
        return Decoded(rescorer, scored, log_posteriors, stress)

    def first_pass_phones(self, log_posteriors: Floats, task: Task | None = None) -> Segments:
        """The best path through the phone loop, with its silences; empty if there is none.

        `task` has other weights than the model's own.
        """
        task = task or self.tasks[PHONES]
        graph = weighted_graph(self.phone_loop, task.weights, self.phones.silences)
        scores = scaled_likelihoods(log_posteriors, self.log_priors, task.prior_weight)
        path = best_path(graph, self.transitions.hmms, scores, task.lattice.scaled_beam(task.weights))
        return path.segments if path else Segments(*np.empty((3, 0), np.int32))

    def log_posteriors_and_class_scores(self, samples: Floats) -> tuple[Floats, Floats]:
        """`log_posteriors`, and the input of `class_detector` (classes x frames x 2).

        That input is the log odds of a class by the network, and its attribute detector's log-likelihood
        ratio. A model on an encoder has no such detectors, so its ratios are 0.
        """
        detectors, kinds = self.detectors, self.class_detector.kinds
        log_posteriors, _, features, _ = self._analyse(samples, [detectors.inputs] if detectors else [])
        class_ratios = float32(np.zeros((len(log_posteriors), len(kinds))))
        if detectors:
            of_class = self.classes.attribute_of_class(kinds.tolist(), detectors.bank.names)
            class_ratios = detectors.bank.score(features[0]).llr @ of_class
        class_posteriors = self.phone_posteriors(log_posteriors) @ float32(self.classes.members[kinds, 1:].T)
        return log_posteriors, stacked_scores([class_posteriors], class_ratios)
