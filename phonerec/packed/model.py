"""model.npz: all that recognition needs, with no path in it."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats, int32
from phonerec.detectors.bank import DetectorBank
from phonerec.features.mel import MelOptions
from phonerec.io.npz import Arrays, read_npz, unnest, write_npz
from phonerec.kernels.types import Graph
from phonerec.lang.grammar import Grammar
from phonerec.lang.lang_dir import PhoneSet
from phonerec.models.stc import scaled_likelihoods
from phonerec.models.tdnn import Tdnn
from phonerec.models.transitions import Transitions, monophone_transitions
from phonerec.packed.hearing import Inputs, Utterance, packed_source
from phonerec.packed.task import Task, plain_values
from phonerec.scoring.confidence import calibrated
from phonerec.search.evidence import Evidence, Witnesses
from phonerec.search.graph import Arcs, graph_of
from phonerec.search.lattice import Lattice
from phonerec.search.transcription import transcribe
from phonerec.search.viterbi import make_lattice
from phonerec.search.word_graph import Pronunciations, word_graph
from phonerec.search.word_lattice import WordSearch
from phonerec.speakers.activity import SpeechDetector

KIND, FORMAT_VERSION = "phonerec model", 1
PHONES, WORDS = "phones", "words"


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

    def symbols(self, task: str) -> PhoneSet:
        return self.phones if task == PHONES else PhoneSet(self.tasks[task].symbols, ())

    def _search(self, name: str) -> Callable[[Floats], Lattice | None]:
        task, hmms, silences = self.tasks[name], self.transitions.hmms, self.phones.silences
        if name == PHONES:
            loop = _phone_loop(self.phones, task.ngram, task.silence_probability)
            return lambda scores: make_lattice(loop, hmms, scores, task.weights, silences, task.lattice)
        graph = word_graph(task.ngram, self.lexicon, silences, task.silence_probability)
        search = WordSearch(graph, task.ngram, task.silence_probability, False)
        return lambda scores: search.lattice(hmms, scores, task.weights, task.lattice)

    def hear(self, samples: Floats, name: str) -> tuple[Witnesses, Evidence] | None:
        """`samples` are on the 16-bit scale, at the front end's rate. None if too few for any path."""
        task, utterance = self.tasks[name], Utterance(samples, self.front_end)
        if name not in self._searches:
            self._searches[name] = self._search(name)
        scores = scaled_likelihoods(
            self.network.score(utterance(self.inputs)), self.network.log_priors, task.prior_weight
        )
        if not (lattice := self._searches[name](scores)):
            return None
        witnesses = Witnesses(
            lattice, self.transitions, [self._sources[kind](utterance) for kind in task.sources]
        )
        if not task.mix.ngram_share:
            return witnesses, witnesses.without_ngram()
        return witnesses, witnesses.with_ngram(
            task.longer_ngram, task.weights, self.symbols(name).silences, task.expansion
        )

    def recognise(self, samples: Floats, name: str = PHONES) -> Floats:
        """Rows of (symbol, start frame, end frame, confidence), without silence."""
        task = self.tasks[name]
        if not (heard := self.hear(samples, name)):
            return np.empty((0, 4))
        return calibrated(
            transcribe(heard[1].mixed(task.mix), task.mix.weights, self.symbols(name)), task.confidence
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
