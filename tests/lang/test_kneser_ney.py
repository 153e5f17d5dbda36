import math
from itertools import product

import arpa
import numpy as np
import pytest

from phonerec.io.arpa import read_arpa, write_arpa
from phonerec.lang.grammar import END_WORD, ngram_grammar
from phonerec.lang.kneser_ney import kneser_ney, kneser_ney_grammar
from phonerec.lang.ngram import END, START, log_prob, with_more_words

WORDS = [f"w{index}" for index in range(60)]
TEXTS = {
    "none": [],
    "empty": [[]],
    "one word": [["w0"]],
    "repeats": [["w0", "w1"]] * 9,
    "gaps": [["w0", "?", "w1", "w2"]],
}


def zipf_text(sentences=300):
    rng = np.random.default_rng(0)
    odds = 1 / np.arange(1, 56) ** 1.7
    return [
        rng.choice(WORDS[:55], rng.integers(1, 9), p=odds / odds.sum()).tolist() for _ in range(sentences)
    ]


def assert_sums_to_one(model, words):
    for history in {(), ("w59", "w58"), *model.back_offs}:
        assert sum(math.exp(log_prob(model, history, word)) for word in (*words, END)) == pytest.approx(1)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("name", ["zipf", *TEXTS])
def test_probabilities_sum_to_one_over_the_whole_lexicon(name, order):
    model, fixed = kneser_ney(TEXTS.get(name, zipf_text()), WORDS, order)
    assert_sums_to_one(model, WORDS)
    assert all(log_prob(model, (START,), word) > -20 for word in WORDS)
    assert fixed == list(range(4 if name == "zipf" else 1, order + 1))
    assert ("w0", "w1") not in model.log_probs or name != "gaps"


def test_the_estimate_is_chen_and_goodmans_formula():
    text = [(START, *sentence, END) for sentence in zipf_text()]
    seen = [[s[i : i + size] for s in text for i in range(len(s) - size + 1)] for size in range(4)]

    def count(ngram):
        if len(ngram) == 3 or (ngram[0] == START and len(ngram) > 1):
            return seen[len(ngram)].count(ngram)
        return len({longer for longer in set(seen[len(ngram) + 1]) if longer[1:] == ngram})

    counts = [{ngram: count(ngram) for ngram in set(seen[size])} for size in (1, 2, 3)]

    def probability(word, history):
        table = counts[len(history)]
        n = [list(table.values()).count(k) for k in range(5)]
        y = n[1] / (n[1] + 2 * n[2])
        discount = [0, 1 - 2 * y * n[2] / n[1], 2 - 3 * y * n[3] / n[2], 3 - 4 * y * n[4] / n[3]]
        after = {w: table.get((*history, w), 0) for w in (*WORDS, END)}
        lower = probability(word, history[1:]) if history else 1 / len(after)
        total = sum(after.values())
        if not total:
            return lower
        gamma = sum(discount[min(c, 3)] for c in after.values()) / total
        return (after[word] - discount[min(after[word], 3)]) / total + gamma * lower

    model = kneser_ney(zipf_text(), WORDS, 3)[0]
    for u, v, w in product([START, "w0", "w3"], ["w0", "w1", "w59"], ["w0", "w7", "w59", END]):
        assert math.exp(log_prob(model, (u, v), w)) == pytest.approx(probability(w, (u, v)))


def test_more_words_share_their_mass_and_every_sum_stays_one():
    model = with_more_words(kneser_ney(zipf_text(), WORDS, 3)[0], ["x", "y"], 0.1)
    assert_sums_to_one(model, [*WORDS, "x", "y"])
    assert math.exp(log_prob(model, (), "x")) == pytest.approx(0.05)


def test_another_reader_of_the_file_gives_the_decoders_probabilities(tmp_path):
    path = tmp_path / "lm.arpa"
    write_arpa(path, kneser_ney(zipf_text(200), WORDS, 3)[0])
    (theirs,) = arpa.loadf(path)
    ids = {word: index for index, word in enumerate(WORDS, 1)}
    grammar = ngram_grammar(read_arpa(path), ids)
    for sentence in [*zipf_text()[150:], ["w59", "w58", "w0"]]:
        state, total = np.array([0]), 0.0
        for word in [*map(ids.get, sentence), END_WORD]:
            state, (weight,) = grammar.step(state, np.array([word]))
            total += weight
        assert total / math.log(10) == pytest.approx(theirs.log_s(sentence))
    assert sum(theirs.p(("w0", "w1", word)) for word in (*WORDS, END)) == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("order", [2, 3, 6])
@pytest.mark.parametrize("name", ["zipf", "zipf with gaps", *TEXTS])
def test_the_model_on_arrays_is_the_same_with_unseen_and_unknown_words(name, order):
    text = TEXTS.get(name, zipf_text())
    vocabulary = [word for word in WORDS if word not in ("w1", "w7") or name != "zipf with gaps"]
    numbers = {word: number for number, word in enumerate([*WORDS, "?"], 1)}
    ids = {word: numbers[word] for word in vocabulary}
    on_arrays = kneser_ney_grammar(
        np.array([numbers[word] for sentence in text for word in sentence], int),
        np.array([len(sentence) for sentence in text], int),
        order,
        np.array(list(ids.values())),
    )
    model = kneser_ney(text, vocabulary, order)[0]
    for sentence in [*zipf_text(60), ["w59", "w0", "w58"]]:
        state, history = np.zeros(1, int), (START,)
        for word in [*(word for word in sentence if word in ids), END]:
            state, weight = on_arrays.step(state, np.array([ids.get(word, END_WORD)]))
            assert weight[0] == pytest.approx(log_prob(model, history, word), abs=1e-9)
            history = (*history, word)[1 - order :]
