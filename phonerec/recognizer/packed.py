"""model.npz: all that recognition needs, with no path in it."""

import math
import re
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Floats, float32, int32
from phonerec.io.npz import Arrays, read_npz, unnest, write_npz
from phonerec.io.sound import Sound
from phonerec.landmarks.classes import Classes
from phonerec.landmarks.detector import LandmarkDetector, stacked_scores
from phonerec.lang.articulation import Description, describe
from phonerec.lang.attributes import SILENCE
from phonerec.lang.ipa_chart import VOWEL
from phonerec.lang.lang_dir import PhoneSet
from phonerec.models.network import floored_exp
from phonerec.models.rater import Rater
from phonerec.models.stc import scaled_likelihoods
from phonerec.models.transitions import Segments, Transitions, monophone_transitions
from phonerec.recognizer.acoustics import EncoderAcoustics, acoustics_of
from phonerec.recognizer.chunks import Chunk
from phonerec.recognizer.front_end import Inputs
from phonerec.recognizer.held_vowels import with_held_vowels
from phonerec.recognizer.sources import PackedSource, packed_source
from phonerec.recognizer.task import Task
from phonerec.recognizer.vocabulary import Vocabulary
from phonerec.search.graph import grammar_phone_loop
from phonerec.search.lattice import Lattice
from phonerec.search.lenient import Leniency
from phonerec.search.scored_lattice import LatticeRescorer, ScoredLattice
from phonerec.search.viterbi import best_path, make_lattice, weighted_graph
from phonerec.search.word_graph import Pronunciations, word_graph
from phonerec.search.word_lattice import WordSearch

KIND = "phonerec model"
# Version 2 adds the models on an encoder, 3 their full attributes and rater, and 4 the encoder's name and
# layers. All others are still 1.
FORMAT_VERSION = 4
PHONES, WORDS = "phones", "words"  # the tasks
RATER_PREFIX = "rater"
FULL_ATTRIBUTES = "full_attributes"  # is there if the attributes are those of the phones' IPA descriptions
LENIENCY, REFINES_BOUNDARIES = "leniency", "refines_boundaries"  # only a universal model sets these

_Search = Callable[[Floats], Lattice | None]  # a first pass, given scores of frames x pdfs


class Decoded(NamedTuple):
    rescorer: LatticeRescorer
    lattice: ScoredLattice
    log_posteriors: Floats  # frames x pdfs


def _transitions(log_probs: Floats, num_phones: int, num_states: int) -> Transitions:
    """Monophone HMMs of `num_states` in all, with the stored transition probabilities."""
    model = monophone_transitions(num_phones, num_states // num_phones).model
    return Transitions(model._replace(log_probs=log_probs.reshape(model.log_probs.shape)))


def _sources(arrays: Arrays, kinds: set[str], num_phones: int) -> dict[str, PackedSource]:
    detectors = {name: array for name, array in arrays.items() if name.startswith("detectors.")}
    return {
        kind: packed_source(kind, unnest(f"source.{kind}", arrays) | detectors, num_phones) for kind in kinds
    }


def _class_detector(arrays: Arrays, classes: Classes) -> LandmarkDetector:
    """The detector of broad classes and attributes. Without `arrays`, one that believes the TDNN."""
    kinds = [classes.names.index(name) for name in classes.general]
    if not arrays:
        return LandmarkDetector.plain(kinds)
    detector = LandmarkDetector.from_arrays(arrays)
    # A class has weights for the TDNN's posterior and the attribute detector's ratio, and a bias.
    if detector.kinds.tolist() != kinds or detector.frame_weights.shape != (len(kinds), 3):
        raise ValueError("its detector of classes does not fit its attributes")
    return detector


def _descriptions(ipa: list[str], membership: Array, attributes: list[str]) -> list[Description | None]:
    """By phone id. Silence has none, whatever its name might mean in IPA."""
    is_silence = membership[:, attributes.index(SILENCE)]
    return [None if silent else describe(symbol) for symbol, silent in zip(ipa, is_silence, strict=True)]


def _rater(arrays: Arrays, acoustics: object, num_phones: int) -> Rater | None:
    if not arrays or not isinstance(acoustics, EncoderAcoustics):
        return None
    return Rater.from_arrays(arrays, acoustics.network.tdnn.pooled, num_phones + 1)


class PackedModel:
    """A whole recogniser, for one utterance at a time. Samples are on the 16-bit scale, at its own rate."""

    def __init__(self, arrays: Arrays, acoustics: EncoderAcoustics | None = None) -> None:
        """Raises KeyError, TypeError or ValueError if an array is missing or does not fit.

        With `acoustics`, `arrays` need hold no acoustic model.
        """
        self.arrays = arrays
        self.phones = PhoneSet(arrays["phone_names"].tolist(), tuple(arrays["silences"].tolist()))
        num_phones = len(self.phones.names) - 1  # id 0 is <eps>
        self.ipa = arrays["ipa"].reshape(num_phones + 1).tolist() if "ipa" in arrays else None

        # The acoustic model.
        self.acoustics = acoustics or acoustics_of(arrays)
        self.log_priors, self.sample_rate = self.acoustics.log_priors, self.acoustics.sample_rate
        self.clock = self.acoustics.clock
        self.transitions = _transitions(arrays["transitions"], num_phones, len(self.log_priors))

        # Detection.
        self.attributes = arrays["attribute_names"].tolist()
        self.phone_attributes = arrays["phone_attributes"].reshape(num_phones + 1, len(self.attributes))
        self.classes = Classes(Vocabulary(self.phones, self.attributes, self.phone_attributes, {}))
        self.class_detector = _class_detector(unnest("class_detector", arrays), self.classes)

        # Feedback on pronunciation.
        self.descriptions: list[Description | None] = []
        if FULL_ATTRIBUTES in arrays:
            self.descriptions = _descriptions(self.ipa or [], self.phone_attributes, self.attributes)
        self.rater = _rater(unnest(RATER_PREFIX, arrays), self.acoustics, num_phones)

        # Alignment.
        self.leniency = Leniency(*arrays[LENIENCY].tolist()) if LENIENCY in arrays else Leniency()
        self.refines_boundaries = bool(arrays.get(REFINES_BOUNDARIES, False)) and bool(self.descriptions)

        # Search and rescoring.
        self.lexicon = Pronunciations(*(int32(arrays[f"lexicon.{name}"]) for name in Pronunciations._fields))
        self.tasks = {name: Task.from_arrays(unnest(name, arrays)) for name in arrays["tasks"].tolist()}
        used = {kind for task in self.tasks.values() for kind in task.sources}
        self._sources = _sources(arrays, used, num_phones)
        self._build_phone_loop()

    def _build_phone_loop(self) -> None:
        phone_task = self.tasks[PHONES]
        self._loop = grammar_phone_loop(self.phones, phone_task.ngram, phone_task.silence_probability)
        self._searches: dict[str, _Search] = {}  # by task, each built on first use

    @lru_cache(maxsize=2)  # noqa: B019
    def with_ngram_weight(self, weight: float) -> "PackedModel":
        """A copy whose phone n-grams count for `weight`: from 1, as they are, to 0, all phones alike."""
        task, uniform = self.tasks[PHONES], -math.log(len(self.phones.speech) + 1)
        ngrams = {name: getattr(task, name).flattened(weight, uniform) for name in ("ngram", "longer_ngram")}
        model = copy(self)
        model.tasks = self.tasks | {PHONES: replace(task, **ngrams)}
        model._build_phone_loop()
        return model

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
        pause = self.vocabulary.pause - 1
        is_vowel = np.arange(len(self.phones.names) - 1) != pause
        if VOWEL in self.attributes:
            is_vowel = self.phone_attributes[1:, self.attributes.index(VOWEL)] > 0

        def network(excerpt: Floats) -> Floats:
            return self.acoustics.analyse(excerpt)[0]

        return with_held_vowels(log_posteriors, Sound([samples], self.sample_rate), network, is_vowel, pause)

    def _analyse(self, samples: Floats, other_inputs: Sequence[Inputs] = ()) -> tuple[Floats, list[Floats]]:
        log_posteriors, features = self.acoustics.analyse(samples, other_inputs)
        return self._with_held_vowels(log_posteriors, samples), features

    def log_posteriors(self, samples: Floats) -> Floats:
        """The network's output, frames x pdfs."""
        return self._analyse(samples)[0]

    def posteriors_and_rater_vectors(self, samples: Floats) -> tuple[Floats, Floats]:
        """`log_posteriors`, and the encoder's vectors as the rater takes them; without one, no columns."""
        if self.rater and isinstance(self.acoustics, EncoderAcoustics):
            log_posteriors, vectors = self.acoustics.posteriors_and_vectors(samples)
            return self._with_held_vowels(log_posteriors, samples), vectors @ self.rater.projection
        log_posteriors = self.log_posteriors(samples)
        return log_posteriors, log_posteriors[:, :0]

    def phone_posteriors(self, log_posteriors: Floats) -> Floats:
        """Frames x phones, summed over each phone's states. Column p - 1 is phone p."""
        return np.add.reduceat(floored_exp(log_posteriors), self.transitions.hmms.first[1:-1], axis=1)

    def _build_search(self, name: str) -> _Search:
        task = self.tasks[name]
        hmms = self.transitions.hmms
        silences = self.phones.silences
        if name == PHONES:
            return lambda scores: make_lattice(self._loop, hmms, scores, task.weights, silences, task.lattice)
        graph = word_graph(task.ngram, self.lexicon, silences, task.silence_probability)
        search = WordSearch(graph, task.ngram, task.silence_probability, False)
        return lambda scores: search.lattice(hmms, scores, task.weights, task.lattice)

    def decode(self, samples: Floats, name: str) -> Decoded | None:
        """The first pass of the task `name`, scored by its sources; None if too short for any path."""
        task = self.tasks[name]
        sources = [self._sources[kind] for kind in task.sources]
        log_posteriors, features = self._analyse(samples, [source.inputs for source in sources])
        if name not in self._searches:
            self._searches[name] = self._build_search(name)
        scores = scaled_likelihoods(log_posteriors, self.log_priors, task.prior_weight)
        lattice = self._searches[name](scores)
        if not lattice:
            return None
        knowledge = [source.source_of(frames) for source, frames in zip(sources, features, strict=True)]
        rescorer = LatticeRescorer(lattice, self.transitions, knowledge)
        if not task.combination.ngram_share:
            return Decoded(rescorer, rescorer.without_ngram(), log_posteriors)
        silences = self.symbols(name).silences
        scored = rescorer.with_ngram(task.longer_ngram, task.weights, silences, task.expansion)
        return Decoded(rescorer, scored, log_posteriors)

    def first_pass_phones(self, log_posteriors: Floats, task: Task | None = None) -> Segments:
        """The best path through the phone loop, with its silences; empty if there is none.

        `task` has other weights than the model's own.
        """
        task = task or self.tasks[PHONES]
        graph = weighted_graph(self._loop, task.weights, self.phones.silences)
        scores = scaled_likelihoods(log_posteriors, self.log_priors, task.prior_weight)
        path = best_path(graph, self.transitions.hmms, scores, task.lattice.scaled_beam(task.weights))
        return path.segments if path else Segments(*np.empty((3, 0), np.int32))

    def posteriors_and_class_scores(self, samples: Floats) -> tuple[Floats, Floats]:
        """The phone posteriors (frames x phones), and the input of `class_detector` (classes x frames x 2).

        That input is the log odds of a class by the network, and its attribute detector's log-likelihood
        ratio. A model on an encoder has no such detectors, so its ratios are 0.
        """
        acoustics, kinds = self.acoustics, self.class_detector.kinds
        if isinstance(acoustics, EncoderAcoustics):
            log_posteriors = self.log_posteriors(samples)
            class_ratios = float32(np.zeros((len(log_posteriors), len(kinds))))
        else:
            log_posteriors, (frames,) = self._analyse(samples, [acoustics.detector_inputs])
            ratios = acoustics.detectors.score(frames).llr
            class_ratios = ratios @ self.classes.attribute_of_class(kinds.tolist(), acoustics.detectors.names)
        phone_posteriors = self.phone_posteriors(log_posteriors)
        class_posteriors = phone_posteriors @ float32(self.classes.members[kinds, 1:].T)
        return phone_posteriors, stacked_scores([class_posteriors], class_ratios)

    def save(self, path: Path) -> None:
        """Write the model, without the sources that no task uses."""
        used = tuple(f"source.{kind}." for kind in self._sources)
        kept = {
            name: array
            for name, array in self.arrays.items()
            if name.startswith(used) or not name.startswith("source.")
        }
        is_on_encoder = isinstance(self.acoustics, EncoderAcoustics)
        if is_on_encoder:  # a shipped model must be small, and most of it is this n-gram
            kept |= {
                name: float32(kept[name]) for name in kept if re.search(r"longer_ngram\..*weight$", name)
            }
        write_npz(path, KIND, FORMAT_VERSION if is_on_encoder else 1, kept)

    @classmethod
    def load(cls, path: Path) -> "PackedModel":
        return read_npz(path, KIND, FORMAT_VERSION, cls)
