"""model.npz: all that recognition needs, with no path in it."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats, float32, int32
from phonerec.base.errors import at
from phonerec.detectors.bank import DetectorBank
from phonerec.features.cmvn_estimator import CmvnEstimator
from phonerec.features.mel import MelOptions
from phonerec.io.npz import Arrays, read_npz, unnest, write_npz
from phonerec.kernels.types import Graph
from phonerec.landmarks.classes import Classes
from phonerec.landmarks.detector import LandmarkDetector, evidence
from phonerec.lang.grammar import Grammar
from phonerec.lang.lang_dir import PhoneSet
from phonerec.models.network import floored_exp
from phonerec.models.stc import scaled_likelihoods
from phonerec.models.tdnn import Tdnn
from phonerec.models.transitions import Segments, Transitions, monophone_transitions
from phonerec.packed.front_end import Inputs, Utterance, packed_source
from phonerec.packed.task import Task, plain_values
from phonerec.packed.vocabulary import Vocabulary
from phonerec.search.graph import Arcs, graph_of
from phonerec.search.lattice import Lattice
from phonerec.search.scored_lattice import LatticeRescorer, ScoredLattice
from phonerec.search.viterbi import best_path, make_lattice, weighted_graph
from phonerec.search.word_graph import Pronunciations, word_graph
from phonerec.search.word_lattice import WordSearch
from phonerec.speakers.activity import SpeechDetector

KIND, FORMAT_VERSION = "phonerec model", 1
FILE = "model.npz"
PHONES, WORDS = "phones", "words"


def model_file(path: Path) -> Path:
    """A work folder, its exp/ and its exp/final each stand for the model in them."""
    for file in path, path / FILE, path / "final" / FILE, path / "exp/final" / FILE:
        if file.is_file():
            return file
    problem = "holds no model" if path.is_dir() else "no such file"
    raise at(path, None, f"{problem}. Give exp/final/{FILE}, which stage 13 of the recipe makes.")


def _phone_loop(phones: PhoneSet, bigram: Grammar, silence_probability: float) -> Graph:
    """As `search.graph.phone_loop`, with a node for each state of the grammar."""
    states, speech = np.arange(len(bigram.back_off)), int32(phones.speech)
    source, phone = np.repeat(states, len(speech)), np.tile(speech, len(states))
    target, weight = bigram.step(source, phone)
    pauses = [Arcs(states, states, unit, unit, math.log(silence_probability)) for unit in phones.silences]
    return graph_of([*pauses, Arcs(source, target, phone, phone, weight)], bigram.final(states))


class PackedModel:
    def __init__(self, arrays: Arrays) -> None:
        """Raises KeyError, TypeError or ValueError if something is missing or does not fit."""
        self.arrays, self.front_end = arrays, MelOptions(**plain_values(unnest("front_end", arrays)))
        self.phones = PhoneSet(arrays["phone_names"].tolist(), tuple(arrays["silences"].tolist()))
        self.network, self.inputs = (
            Tdnn.from_arrays(unnest("tdnn", arrays)),
            Inputs.from_arrays(unnest("inputs", arrays)),
        )
        count = len(self.phones.names) - 1
        model = monophone_transitions(count, len(self.network.log_priors) // count).model
        self.transitions = Transitions(
            model._replace(log_probs=arrays["transitions"].reshape(model.log_probs.shape))
        )
        self.attributes = arrays["attribute_names"].tolist()
        self.phone_attributes = arrays["phone_attributes"].reshape(count + 1, len(self.attributes))
        self.detectors = DetectorBank.from_arrays(unnest("detectors", arrays))
        self.detector_inputs = Inputs.from_arrays(unnest("detector_inputs", arrays))
        self.speech_detector = SpeechDetector.from_arrays(unnest("speech_detector", arrays))
        self.lexicon = Pronunciations(*(int32(arrays[f"lexicon.{name}"]) for name in Pronunciations._fields))
        self.tasks = {name: Task.from_arrays(unnest(name, arrays)) for name in arrays["tasks"].tolist()}
        banks = {name: array for name, array in arrays.items() if name.startswith("detectors.")}
        self._sources = {
            kind: packed_source(kind, unnest(f"source.{kind}", arrays) | banks, count)
            for kind in {kind for task in self.tasks.values() for kind in task.sources}
        }
        self._searches: dict[str, Callable[[Floats], Lattice | None]] = {}
        self._loop = _phone_loop(
            self.phones, self.tasks[PHONES].ngram, self.tasks[PHONES].silence_probability
        )
        self._guesses = {
            kind: CmvnEstimator(**unnest(f"guess.{kind}", arrays))
            for kind in {name.partition(".")[0] for name in unnest("guess", arrays)}
        }
        if not all(guess.fits(len(self.network.log_priors)) for guess in self._guesses.values()):
            raise ValueError("its normalisation does not fit its states")
        self.ipa = arrays["ipa"].reshape(count + 1).tolist() if "ipa" in arrays else None
        self.classes = Classes(Vocabulary(self.phones, self.attributes, self.phone_attributes, {}))
        kinds = [self.classes.names.index(name) for name in self.classes.general]
        self.class_detector = LandmarkDetector.plain(kinds)
        if fitted := unnest("class_detector", arrays):
            self.class_detector = LandmarkDetector.from_arrays(fitted)
            if self.class_detector.kinds.tolist() != kinds or fitted["frame_weights"].shape != (
                len(kinds),
                3,
            ):
                raise ValueError("its detector of classes does not fit its attributes")

    @cached_property
    def vocabulary(self) -> Vocabulary:
        words = self.tasks[WORDS].symbols if WORDS in self.tasks else []
        lexicon = {
            words[word]: [
                tuple(self.phones.names[p] for p in phones) for phones in self.lexicon.variants(word)
            ]
            for word in range(1, len(words))
        }
        return Vocabulary(self.phones, self.attributes, self.phone_attributes, lexicon)

    def symbols(self, task: str) -> PhoneSet:
        return self.phones if task == PHONES else PhoneSet(self.tasks[task].symbols, ())

    def _search(self, name: str) -> Callable[[Floats], Lattice | None]:
        task, hmms, silences = self.tasks[name], self.transitions.hmms, self.phones.silences
        if name == PHONES:
            return lambda scores: make_lattice(self._loop, hmms, scores, task.weights, silences, task.lattice)
        graph = word_graph(task.ngram, self.lexicon, silences, task.silence_probability)
        search = WordSearch(graph, task.ngram, task.silence_probability, False)
        return lambda scores: search.lattice(hmms, scores, task.weights, task.lattice)

    def decode(self, samples: Floats, name: str) -> tuple[LatticeRescorer, ScoredLattice] | None:
        """`samples` are on the 16-bit scale, at the front end's rate. None if too few for any path."""
        task, utterance = self.tasks[name], self.utterance(samples)
        if name not in self._searches:
            self._searches[name] = self._search(name)
        scores = scaled_likelihoods(
            self.log_posteriors(utterance), self.network.log_priors, task.prior_weight
        )
        if not (lattice := self._searches[name](scores)):
            return None
        rescorer = LatticeRescorer(
            lattice, self.transitions, [self._sources[kind](utterance) for kind in task.sources]
        )
        if not task.mix.ngram_share:
            return rescorer, rescorer.without_ngram()
        return rescorer, rescorer.with_ngram(
            task.longer_ngram, task.weights, self.symbols(name).silences, task.expansion
        )

    def utterance(self, samples: Floats) -> Utterance:
        """A quick first hearing says roughly what was said, and so how the speaker would be normalised."""
        utterance = Utterance(samples, self.front_end, self._guesses)
        if self._guesses and len(frames := utterance(self.inputs)):
            utterance.shares = floored_exp(replace(self.network, phases=1).score(frames)).mean(axis=0)
        return utterance

    def log_posteriors(self, utterance: Utterance) -> Floats:
        return self.network.score(utterance(self.inputs))

    def phone_posteriors(self, log_posteriors: Floats) -> Floats:
        """Column p - 1 is phone p."""
        return np.add.reduceat(floored_exp(log_posteriors), self.transitions.hmms.first[1:-1], axis=1)

    def first_phones(self, log_posteriors: Floats) -> Segments:
        """The first pass's best path, with its silences."""
        task = self.tasks[PHONES]
        graph = weighted_graph(self._loop, task.weights, self.phones.silences)
        scores = scaled_likelihoods(log_posteriors, self.network.log_priors, task.prior_weight)
        path = best_path(graph, self.transitions.hmms, scores, task.lattice.search_width(task.weights))
        return path.segments if path else Segments(*np.empty((3, 0), np.int32))

    def class_scores(self, utterance: Utterance, phone_posteriors: Floats) -> Floats:
        """What `class_detector` weighs: the network's posteriors, and the attribute detectors' ratios."""
        kinds, ratios = (
            self.class_detector.kinds,
            self.detectors.score(utterance(self.detector_inputs)).llr,
        )
        posteriors = phone_posteriors @ float32(self.classes.members[kinds, 1:].T)
        return evidence(
            [posteriors], ratios @ self.classes.ratio_choice(kinds.tolist(), self.detectors.names)
        )

    def save(self, path: Path) -> None:
        """Sources that no task uses are left out."""
        used = tuple(f"source.{kind}." for kind in self._sources)
        kept = {
            name: own
            for name, own in self.arrays.items()
            if name.startswith(used) or not name.startswith("source.")
        }
        write_npz(path, KIND, FORMAT_VERSION, kept)

    @classmethod
    def load(cls, path: Path) -> "PackedModel":
        return read_npz(path, KIND, FORMAT_VERSION, cls)
