"""The word decoder with pruning off, against trying every string of words."""

import math
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest

from phonerec.io.arpa import Arpa
from phonerec.lang.grammar import Grammar, make_grammar, ngram_grammar
from phonerec.lang.kneser_ney import kneser_ney
from phonerec.lang.ngram import END, START
from phonerec.models.transitions import monophone_transitions
from phonerec.search.context import in_context
from phonerec.search.lattice import Weights
from phonerec.search.viterbi import LatticeOptions
from phonerec.search.word_graph import PAUSE_LABEL, Pronunciations, word_graph
from phonerec.search.word_lattice import WordSearch, lattice_grammar
from tests.brute_force import NO_PRUNING, lattice_paths, sentence_weight, string_score, string_weights
from tests.helpers import random_triphones

# A prefix of another word, a homophone, and variants. Phone 1 is silence.
LEXICON = {"a": ((2,),), "b": ((2, 3), (4, 3)), "c": ((2, 3),), "d": ((2, 3, 4), (3,))}
IDS = {word: index for index, word in enumerate(LEXICON, 1)}
NAMES = dict(enumerate(LEXICON, 1))
PRONUNCIATIONS = Pronunciations.of([(), *LEXICON.values()])
WEIGHTS, PAUSE = Weights(2.0, 0.7), 0.4


def random_model(seed):
    """Kneser-Ney, or arbitrary numbers with gaps, where backing off often beats an n-gram that is there."""
    rng = np.random.default_rng(seed)
    order = int(rng.integers(1, 5))
    if seed % 3 == 0:
        text = [
            rng.choice(list(LEXICON), rng.integers(1, 5), p=[0.6, 0.3, 0.1, 0]).tolist() for _ in range(9)
        ]
        return kneser_ney(text, list(LEXICON), order)[0]
    model = Arpa({(START,): -99}, {(START,): rng.uniform(-1, 0.3)} if order > 1 else {})
    for size in range(1, order + 1):
        for ngram in product(*[[START, *LEXICON], *[LEXICON] * size][: size - 1], [*LEXICON, END]):
            if size == 1 or rng.random() < 0.9 / size:
                model.log_probs[ngram] = rng.uniform(-2, 0)
                if size < order and ngram[-1] != END and rng.random() < 0.8:
                    model.back_offs[ngram] = rng.uniform(-1, 0.3)
    return model


def all_pronounced_strings(most, words=(), phones=()):
    """Every (words, phones) of at most `most` phones."""
    if len(phones) <= most:
        yield words, phones
        yield from all_pronounced_strings(most, words, (*phones, 1))
        for word, variants in LEXICON.items():
            for variant in variants:
                yield from all_pronounced_strings(most, (*words, word), phones + variant)


def exhaustive(model, system):
    acoustic, best = {}, {}
    for words, phones in all_pronounced_strings(len(system.scores)):
        if phones not in acoustic:
            acoustic[phones] = string_score(phones, system.transitions, system.scores, system.tree)
        language = sentence_weight(model, words) + phones.count(1) * math.log(PAUSE)
        total = acoustic[phones] + WEIGHTS.lm_weight * language - WEIGHTS.insertion_penalty * len(words)
        best[words] = max(best.get(words, -np.inf), total)
    return best


def random_system(seed, with_context, frames=4):
    rng = np.random.default_rng(seed)
    tree, tying, transitions = (
        random_triphones(rng, 4, 1) if with_context else (None, None, monophone_transitions(4, 1))
    )
    hmms = tying.hmms(transitions) if tying else transitions.hmms
    scores = rng.normal(0, 4, (frames, transitions.num_pdfs)).astype(np.float32)
    return SimpleNamespace(tree=tree, tying=tying, transitions=transitions, hmms=hmms, scores=scores)


def recognise(grammar, system, options=NO_PRUNING):
    graph = in_context(word_graph(grammar, PRONUNCIATIONS, [1], PAUSE), system.tying)
    search = WordSearch(graph, grammar, PAUSE, has_context=bool(system.tying))
    return search.lattice(system.hmms, system.scores, WEIGHTS, options, search.weighted(WEIGHTS))


def word_string(lattice, arcs):
    return tuple(NAMES[label] for label in lattice.label[arcs] if label)


def best_of(lattice):
    scores = lattice.scores(WEIGHTS, ())
    path = lattice.best_path(scores)
    return word_string(lattice, path), scores[path].sum()


@pytest.mark.parametrize("seed", range(45))
def test_one_pass_equals_exhaustive_search(seed):
    model, system = random_model(seed), random_system(seed, with_context=seed % 2)
    totals, lattice = exhaustive(model, system), recognise(ngram_grammar(model, IDS), system)
    words, score = best_of(lattice)
    assert score == pytest.approx(max(totals.values())) == totals[words]
    for arcs in map(np.array, lattice_paths(lattice)):
        words = word_string(lattice, arcs)
        phones = system.transitions.segments(lattice.alignment(arcs)).symbol
        pauses = np.count_nonzero(phones == 1) * math.log(PAUSE)
        assert lattice.graph[arcs].sum() == pytest.approx(sentence_weight(model, words) + pauses)
        assert lattice.scores(WEIGHTS, ())[arcs].sum() <= totals[words] + 1e-6


def graph_weights(grammar, most, silence=(1,)):
    """The best weight of each sentence in the grammar's graph, on the paths without a pause."""
    graph = word_graph(grammar, PRONUNCIATIONS, silence, PAUSE)
    names = [(NAMES | {0: "", PAUSE_LABEL: "pause"})[label] for label in graph.label]
    weights = string_weights(graph, names, most)
    return {words: weight for words, weight in weights.items() if "pause" not in words}


@pytest.mark.parametrize("seed", range(30))
def test_the_graph_gives_every_sentence_its_exact_probability(seed):
    model = random_model(seed)
    weights = graph_weights(ngram_grammar(model, IDS), 3)
    assert len(weights) == 1 + 4 + 16 + 64
    assert weights == pytest.approx({words: sentence_weight(model, words) for words in weights})


def test_plain_back_off_arcs_would_not(monkeypatch):
    monkeypatch.setattr(Grammar, "undercut", lambda self: np.zeros(len(self.keys), bool))
    model = next(model for model in map(random_model, range(1, 30, 3)) if model.back_offs)
    weights = graph_weights(ngram_grammar(model, IDS), 3)
    assert max(weight - sentence_weight(model, words) for words, weight in weights.items()) > 0.1


def test_words_share_their_prefixes_and_a_branch_pays_for_its_likeliest_word():
    unigram = {("a",): -3.0, ("b",): -2.0, ("c",): -1.0, ("d",): -1.5, (END,): -1.0}
    graph = word_graph(ngram_grammar(Arpa(unigram, {}), IDS), PRONUNCIATIONS, [], PAUSE)
    inner = (graph.unit != 0) & (graph.label == 0)
    paid = sorted(zip(graph.unit[inner], graph.weight[inner] / math.log(10), strict=True))
    assert np.allclose(paid, [(2, -1.0), (3, -0.5), (4, -2.0)])


@pytest.mark.parametrize("seed", range(20))
def test_the_second_pass_finds_the_best_of_the_first_pass_strings(seed):
    model, mono, tri = random_model(seed), random_system(seed, False, 5), random_system(seed, True, 5)
    first = recognise(ngram_grammar(model, IDS), mono, LatticeOptions(math.inf, 2.5, 1e9))
    grammar = lattice_grammar(first)
    allowed = {words: weight for words, weight in graph_weights(grammar, 5, ()).items() if weight > -np.inf}
    assert {word_string(first, np.array(arcs)) for arcs in lattice_paths(first)} <= allowed.keys()
    assert allowed == pytest.approx({words: sentence_weight(model, words) for words in allowed})
    totals = exhaustive(model, tri)
    assert len(allowed) < len(totals) / 4
    best = max(totals.get(words, -np.inf) for words in allowed)
    assert best_of(recognise(grammar, tri))[1] == pytest.approx(best)


@pytest.mark.parametrize("with_context", [False, True])
def test_speech_that_ends_inside_the_only_sentence_gives_its_first_words(with_context):
    sentence = {(0, 2): (1, 0.0), (1, 2): (2, 0.0), (2, 2): (3, 0.0), (3, 0): (3, 0.0)}
    system = random_system(0, with_context, frames=5)
    for frame, phone in zip(system.scores, [2, 3, 4, 3, 2], strict=True):
        frame[system.transitions.pdf[system.transitions.phone == phone]] += 99
    lattice = recognise(make_grammar(sentence, [(-1, 0.0)] * 4), system)
    assert lattice.is_partial and best_of(lattice)[0] == ("b", "b") and lattice.times[-1] == 5
