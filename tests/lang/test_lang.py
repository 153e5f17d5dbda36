import math
from collections import Counter
from itertools import accumulate, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phonerec.base.errors import InputError
from phonerec.io.arpa import read_arpa, write_arpa
from phonerec.lang.attributes import attributes_for, best_table, read_attributes
from phonerec.lang.grammar import ngram_grammar
from phonerec.lang.kneser_ney import kneser_ney
from phonerec.lang.lang_dir import PhoneSet, word_boundaries
from phonerec.lang.lexicon import english_lexicon, read_lexicon
from phonerec.lang.ngram import (
    END,
    START,
    case_corrections,
    expected_counts,
    log_prob,
    truncated,
    witten_bell,
)
from phonerec.lang.spelling import Speller
from phonerec.search.graph import grammar_phone_loop, phone_loop
from tests.brute_force import sentence_weight
from tests.helpers import ROOT, write

strings = st.lists(st.sampled_from("abc"), max_size=2)
sentences = st.lists(st.lists(st.lists(strings, min_size=1, max_size=2), max_size=3), min_size=1, max_size=3)
orders = st.integers(1, 4)
PHONES = PhoneSet(["<eps>", *"_abc"], (1,))
TABLES = sorted((ROOT / "conf/attributes").glob("*.txt"))


@given(sentences, orders)
def test_counts_are_the_mean_over_every_reading(text, order):
    expected = Counter()
    for sentence in text:
        readings = list(product(*sentence))
        for reading in readings:
            symbols = [START, *(symbol for string in reading for symbol in string), END]
            for end in range(2, len(symbols) + 1):
                for start in range(max(end - order, 0), end):
                    expected[tuple(symbols[start:end])] += 1 / len(readings)
    assert expected_counts(text, order) == pytest.approx(dict(expected))


@given(sentences, orders)
def test_probabilities_sum_to_one_after_a_trip_through_arpa(tmp_path_factory, text, order):
    path = tmp_path_factory.getbasetemp() / "lm.arpa"
    write_arpa(path, witten_bell(expected_counts(text, order), "abcd", order))
    model = read_arpa(path)
    for history in product([START, *"abcd"], repeat=order - 1):
        total = sum(math.exp(log_prob(model, history, symbol)) for symbol in [*"abcd", END])
        assert total == pytest.approx(1, abs=1e-4)


@given(sentences, st.integers(1, 3))
def test_a_truncated_witten_bell_model_is_that_of_the_lower_order(text, order):
    counts = expected_counts(text, 4)
    assert truncated(witten_bell(counts, "abc", 4), order) == witten_bell(counts, "abc", order)


def test_a_model_takes_the_lexicons_letter_case_and_keeps_its_probabilities():
    def bigram(words):
        return witten_bell(expected_counts([[[words]]], 2), words, 2)

    model = bigram(["Go", "go", "home", "NOW", "now", "oov"])
    corrections = case_corrections(model.words(), {"GO", "HOME", "NOW"})
    assert corrections == {"Go": "GO", "home": "HOME"}
    assert model.renamed(corrections) == bigram(["GO", "go", "HOME", "NOW", "now", "oov"])


@given(st.lists(st.lists(strings.map(tuple), max_size=3), max_size=3), st.text("abc", max_size=4))
def test_word_boundaries_are_those_of_some_choice_of_variants(words, other_phones):
    readings = list(product(*words))
    for phones in [tuple(other_phones), *(sum(reading, ()) for reading in readings)]:
        matching = [reading for reading in readings if sum(reading, ()) == phones]
        expected = [[0, *accumulate(map(len, reading))] for reading in matching]
        assert word_boundaries(phones, words) in (expected or [None])


def test_witten_bell_by_hand():
    model = witten_bell(expected_counts([[["aab"]]], 2), "ab", 2)
    unigram = (1 + 3 / 3) / (4 + 3)
    assert log_prob(model, ("a",), "b") == pytest.approx(math.log((1 + 2 * unigram) / (2 + 2)))
    assert log_prob(model, ("b",), "b") == pytest.approx(math.log(unigram / 2))


def assert_has_its_probability(graph, model, string):
    """In a loop of PHONES, where a silence has the probability 0.2."""
    node, total = 0, 0.0
    for symbol in string:
        (arc,) = np.flatnonzero((graph.source == node) & (graph.label == PHONES.names.index(symbol)))
        node, total = graph.target[arc], total + graph.weight[arc]
    expected = sentence_weight(model, string.replace("_", "")) + string.count("_") * math.log(0.2)
    assert total + graph.final[node] == pytest.approx(expected)


@given(sentences, orders, st.text("abc_", max_size=6))
def test_the_phone_loop_gives_a_string_its_ngram_probability(text, order, string):
    model = witten_bell(expected_counts(text, order), "abc", order)
    assert_has_its_probability(phone_loop(PHONES, model, 0.2), model, string)


def test_a_grammars_loop_gives_every_string_its_bigram_probability_wherever_silence_stands():
    model = kneser_ney([list("abca"), list("bba"), list("c")], list("abc"), 2)[0]
    graph = grammar_phone_loop(PHONES, ngram_grammar(model, {"a": 2, "b": 3, "c": 4}), 0.2)
    for string in product("_abc", repeat=3):
        assert_has_its_probability(graph, model, "".join(string))


def test_arpa_after_a_preamble_that_quotes_its_keywords(an4):
    assert Counter(map(len, read_arpa(an4 / "etc/an4.lm").log_probs))[1] == 107


def test_a_cut_arpa_file_is_refused(tmp_path):
    with pytest.raises(InputError, match=r":4: .*cut short"):
        read_arpa(write(tmp_path / "lm", "\\data\\\nngram 1=2\n\\1-grams:\n-1 a\n"))


def test_an_arpa_file_may_declare_more_than_it_has_and_keeps_its_words_apart(tmp_path):
    words = ["caf\u00e9", "cafe\u0301", "New\u00a0York", "nai\u0308ve"]
    unigrams = "".join(f"-1\t{word}\t-0.5\n" for word in words)

    def read(declared):
        text = f"\\data\\\nngram 1={declared}\n\\1-grams:\n{unigrams}\\end\\\n"
        return read_arpa(write(tmp_path / "lm", text))

    assert [word for (word,) in read(9).log_probs] == [*words[:3], "na\u00efve"]
    with pytest.raises(InputError, match=":2: declares 3 1-grams but has 4"):
        read(3)


def test_lexicon_forms(tmp_path):
    (tmp_path / "lexicon").write_text(";;; note\nA AH # weak\nA(2)\t0.3 EY\nA AH\n#HASH HH\n")
    assert read_lexicon(tmp_path / "lexicon") == {"A": [("AH",), ("EY",)], "#HASH": [("HH",)]}
    with pytest.raises(InputError, match=":3: 'EY' is no known phone"):
        read_lexicon(tmp_path / "lexicon", {"AH", "HH"})


def test_english_lexicon_drops_stress_and_keeps_the_callers_case():
    assert english_lexicon({"Go", "zzqx"}) == {"Go": [("G", "OW")]}


@pytest.mark.parametrize(("name", "phones"), [("arpabet", 39), ("russian", 50)])
def test_the_tables_give_every_phone_a_manner_and_a_place(name, phones):
    table = read_attributes(ROOT / f"conf/attributes/{name}.txt")
    has = table.membership(list(table.of_phone))
    assert has.shape == (phones, 15)
    assert has[:, :5].any(axis=1).all() and has[:, 5:].any(axis=1).all()


def attributes(phones):
    return attributes_for(phones.split(), ["pau"], *best_table(phones.split(), TABLES)).of_phone


@pytest.mark.parametrize(
    ("phones", "expected"),
    [
        ("sch aa", "fricative coronal high"),
        ("AA1 B", "vowel low"),
        ("NG_E B_B", "nasal velar"),
        ("axr dx", "vowel mid retroflex"),
        ("t\u02b2 \u0283", "stop high coronal"),
        ("\u02c8\u00e3\u02d0 \u0283", "vowel nasal low"),
        ("a\u026a\u032f \u0283", "vowel low high"),
        ("k\u0361p \u0283", "stop labial velar"),
        ("\u00e7\u02d0 \u0283", "fricative high"),
    ],
)
def test_any_phone_set_gets_attributes(phones, expected):
    of_phone = attributes(phones)
    assert of_phone[phones.split()[0]] == tuple(expected.split()) and of_phone["pau"] == ("silence",)


@pytest.mark.parametrize(("phones", "table"), [("AA QQ", "arpabet"), ("\u0283 \u0259 sh", "ipa")])
def test_a_phone_without_attributes_shows_the_line_to_add(phones, table):
    missing = phones.split()[-1]
    message = f"{table}.txt: has no attributes for {missing}. .* like '{missing} "
    with pytest.raises(InputError, match=message):
        attributes(phones)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('"Don\u2019t," she said \u2014 (twice).', "DON'T SHE SAID TWICE"),
        ("no. Mr. well-said she/said", "NO MR. WELL SAID SHE SAID"),
        ("[noise] 50% zzz-said!", "[noise] 50% zzz-said"),
    ],
)
def test_spelling_ignores_case_and_punctuation(text, words):
    speller = Speller(["DON'T", "SHE", "SAID", "TWICE", "NO", "NO.", "MR.", "WELL", "NOISE"])
    assert speller.spell(text.split()) == words.split()
