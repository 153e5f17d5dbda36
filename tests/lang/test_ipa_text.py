"""IPA as people type it, the distances between phones, and what is built on those."""
# ruff: noqa: RUF001

import unicodedata

import numpy as np
import panphon
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phonerec.base.arrays import int32
from phonerec.lang.articulation import describe
from phonerec.lang.ipa_chart import LETTERS, MARKS, PREFIXES, SECONDARY
from phonerec.lang.ipa_text import plain_phone, spaced_phones, split_phones
from phonerec.lang.phone_distance import distance, nearest
from phonerec.lang.phonotactics import Phonotactics, bigram_grammar
from phonerec.lang.state_attributes import state_attributes

ENGLISH = "ɑ æ ʌ ɔ aʊ aɪ ɛ ɝ eɪ ɪ i oʊ ɔɪ ʊ u b p d t ɡ k t͡ʃ d͡ʒ f v ð θ s z ʃ ʒ h m n ŋ l ɹ w j"
typed = st.text(
    st.sampled_from([*LETTERS, *MARKS, *SECONDARY, *PREFIXES, *"ˈˌ.˥˩5'͡:gʧ\u0301\u030c"]), max_size=8
)


@pytest.mark.parametrize("form", ["NFC", "NFD"])
@pytest.mark.parametrize(
    ("word", "phones"),
    [
        ("ˈt͡ʃʰáː.ŋ̩˥˩", "t͡ʃʰ áː ŋ̩"),
        ("/ˌkʷ'aʔ/", "kʷ' a ʔ"),
        ("a'ta", "a t a"),
        ("tʃai", "t ʃ a i"),
        ("ᵐbaⁿdu", "ᵐb a ⁿd u"),
        ("adⁿ", "a dⁿ"),
        ("aʰka", "a ʰk a"),
        ("ma55ç̃a³⁵", "m a ç̃ a"),
        ("k͜pa͡i", "k͜p a͡i"),
        ("[ʧa:ɯᵝ]", "ʧ a: ɯᵝ"),
        ("a͡n", "a͡ n"),
        ("ˈ˥", ""),
    ],
)
def test_a_word_is_cut_into_phones_as_they_are_written(word, phones, form):
    assert split_phones(unicodedata.normalize(form, word)) == unicodedata.normalize("NFC", phones).split()


def test_words_are_cut_as_panphon_cuts_them():
    table = panphon.FeatureTable()
    for word in "t͡ʃʰaːŋ̩", "kʷʼat̪ũ", "ɓɔ̰ɡ͡bə˞", "d͡zʲet͡ɬʼi", "sˤam̥pʰyːɾ":
        assert [unicodedata.normalize("NFD", phone) for phone in split_phones(word)] == table.ipa_segs(word)


def test_an_inventory_joins_letters_without_a_tie_bar():
    assert split_phones("tʃʰaiats", {"t͡ʃʰ", "ai", "t͡ʃ"}) == ["tʃʰ", "ai", "a", "t", "s"]
    spaced = [spaced_phones(symbol) for symbol in ("tʃ", "aɪ", "ja", "əl")]
    assert spaced == [["tʃ"], ["aɪ"], ["j", "a"], ["ə", "l"]]


@pytest.mark.parametrize(
    "spellings", ["t͡ʃ tʃ ʧ t͜ʃ č", "aː a: aa ˈáː aː˥˩ āː3", "kʼ k' k’", "ɡ g", "ã ã ã́", "aɪ a͡ɪ ˈaɪ", "ʃ š"]
)
def test_a_phone_has_one_plain_spelling(spellings):
    plain, *others = spellings.split()
    assert {plain_phone(symbol) for symbol in others} == {unicodedata.normalize("NFC", plain)}


@pytest.mark.parametrize("text", ["AA", "t@", "кот", "a b", "a\0", "$(x)"])
def test_other_characters_are_no_ipa(text):
    assert plain_phone(text) is split_phones(text) is None


@given(typed)
def test_every_phone_that_is_cut_out_can_be_modelled(word):
    for written in split_phones(word) or ():
        phone = plain_phone(written)
        assert plain_phone(phone) == phone and describe(phone)
        assert all(state_attributes(phone)) and distance(phone, phone) == 0 < distance(phone, "ǂ̃ʷ")


def test_the_nearest_english_phones_are_those_that_a_phonetician_would_take():
    english = ENGLISH.split()
    pairs = (
        "a ɑ, e eɪ, o oʊ, ə ʌ, aː ɑ, ʈ t, q k, kʼ k, ɓ b, ɲ ŋ, ɱ m, r ɹ, ɕ ʃ, t͡ɕʰ t͡ʃ, β v, ħ h, ɭ l, ĩ i, ʍ w"
    )
    foreign, expected = zip(*map(str.split, pairs.split(",")), strict=True)
    assert tuple(english[index] for index in nearest(foreign, english)) == expected
    assert nearest(english, english).tolist() == list(range(len(english)))


def test_the_states_follow_the_parts_of_a_phone():
    stop, _, fricative = state_attributes("t͡ʃ")
    assert stop["stop"] == fricative["fricative"] == stop["postalveolar"] == 1 and "fricative" not in stop
    assert [state.get("low", 0) for state in state_attributes("ai")] == [1, 0.5, 0]
    assert [state.get("nasal", 0) for state in state_attributes("ᵐb")] == [1, 0, 0]
    assert [state.get("approximant", 0) for state in state_attributes("kʷ")] == [0, 0, 0.5]


@pytest.fixture
def phonotactics():
    words = {"cv": [list("tata"), list("ka")] * 500, "vc": [list("at"), list("ak"), list("it")] * 100}
    return Phonotactics.count(words)


def test_the_bigram_carries_over_to_phones_that_were_never_counted(phonotactics):
    assert phonotactics.inventory("cv") == ["a", "t", "k"]
    unigram, following = phonotactics.bigram(["ʈ", "q", "ɑ"], "cv")
    start, retroflex, uvular, vowel = range(4)
    assert unigram.sum() == pytest.approx(1) and unigram[2] > unigram[0] > unigram[1]
    assert following[retroflex, vowel] > 0.7 and following[start, vowel] < 0.25 < following[start, uvular]
    assert phonotactics.bigram(["ʈ", "q", "ɑ"], "vc")[1][start, vowel] > 0.7


def test_a_few_words_of_a_new_language_count_for_less_than_many(phonotactics):
    few, many = (phonotactics.with_words("new", [list("ʃiʃ")] * count) for count in (2, 500))
    assert few.inventory("new") == ["ʃ", "i"] and few.inventory("cv") == phonotactics.inventory("cv")
    firsts = [one.bigram(["ʃ", "i"], "new")[1][0, 1] for one in (phonotactics, few, many)]
    assert firsts[0] < firsts[1] < firsts[2]


def test_the_grammar_has_the_bigrams_probabilities(phonotactics):
    _, following = Phonotactics.from_arrays(phonotactics.to_arrays()).bigram(["t", "a"])
    grammar = bigram_grammar(following, 2)
    states, weights = grammar.step(int32([0, 1, 2]), int32([3, 3, 2]))
    assert states.tolist() == [2, 2, 1] and np.allclose(np.exp(weights), following[[0, 1, 2], [2, 2, 1]])
    assert np.allclose(np.exp(grammar.final(int32([1, 2]))), following[1:, 0])


def test_damaged_counts_are_refused(phonotactics):
    arrays = phonotactics.to_arrays()
    pairs = arrays["pairs"]
    for damage in {"pairs": pairs + 9}, {"phones": np.array([*"atk@"])}, {"pairs": pairs[:0]}:
        with pytest.raises(ValueError):
            Phonotactics.from_arrays(arrays | damage)
