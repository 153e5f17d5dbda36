"""Pronunciations from espeak-ng, and our corrections to them."""
# ruff: noqa: RUF001

import pytest

from phonerec.base.errors import InputError
from phonerec.lang.espeak import RuleG2p, rule_made_phones, voice_of
from phonerec.lang.espeak_inventory import estimated_inventory
from phonerec.lang.espeak_rules import corrected
from phonerec.transcripts.dictionary import Dictionary
from phonerec.transcripts.normaliser import tokens_of
from tests.helpers import outside_tool


@pytest.fixture
def espeak():
    outside_tool("espeak-ng")


@pytest.mark.parametrize(
    ("language", "written", "phones"),
    [
        ("ky", "dZ ɑ t[ ˈe: S", "d͡ʒ ɑ t̪ eː ʃ"),
        ("ka", "k ˈa tʰ ts i", "kʼ a tʰ t͡sʼ i"),
        ("hi", "cʰ ˈaː t ɟ", "t͡ʃʰ aː t̪ d͡ʒ"),
        ("it", "e f f ˈe tː ʊ", "e fː e tː u"),
        ("vi", "t ˈaːɜ t", "tʰ a t"),
        ("de", "ˈa p t ˈa s t ˈa", "ʔ a p tʰ a s t a"),
        ("de", "d ɾ ˈaɪ", "d ʁ aɪ"),
        ("de", "f ˈiː ɾ", "f iː ɐ"),
        ("en-us", "l ˈɪ ɾ əl", "l ɪ ɾ ə l"),
        ("fr-fr", "l ə-", "l ə"),
    ],
)
def test_its_symbols_become_plain_ipa(language, written, phones):
    assert corrected(written.split(), language) == tuple(phones.split())


def test_a_symbol_that_is_no_ipa_spoils_its_word():
    assert corrected(["a", "@"], "es") is None


def test_each_text_keeps_its_place_whatever_it_holds(espeak):
    texts = ["Hola, niño. ¿Qué?", "", "[[mmmmmmm]].", "-w /tmp/x $(id) <break/>", "привет", "\1 25"]
    spoken = rule_made_phones(texts, "ES_mx")
    assert spoken[0] == [tuple("ola"), tuple("niɲo"), tuple("ke")] and spoken[1] == []
    assert spoken[4] is None and spoken[5][0][-2:] == ("k", "o") and len(spoken) == len(texts)


@pytest.mark.parametrize(
    ("code", "voice"),
    [("es-MX", "es-419"), ("zh_yue", "yue"), ("en-AU", "en-gb"), ("fr-CA", "fr-fr"), ("no", "nb")],
)
def test_a_code_gets_the_voice_that_lists_it(espeak, code, voice):
    assert voice_of(code) == voice


@pytest.mark.parametrize(
    ("language", "text", "expected"),
    [
        ("de", "Brote große Verein", "bʁoːtə ɡʁoːsə fɛɐaɪn"),
        ("tr", "Işık", "ɯʃɯk"),
        ("cmn-latn-pinyin", "很 天 很", "xən tʰiɛn xən"),
        ("zh", "很天", "xəntʰiɛn"),
        ("fr", "football peut-être", "fʊtbɔːl pøtɛtʁ"),
        ("it", "4,16", "kwatːrovirɡolasedit͡ʃi"),
        ("de", "1.000 8 %", "ʔaɪntʰaʊzənt ʔaxt pʁoːt͡sɛnt"),
    ],
)
def test_it_gets_the_text_as_written_and_all_its_phones_are_used(espeak, language, text, expected):
    rules = RuleG2p(language)
    tokens = tokens_of(text, Dictionary({}, use_cmudict=False, g2p=lambda: rules, has_rules=True))
    assert ["".join(token.readings[0][0].pronunciations[0]) for token in tokens] == expected.split()


def test_a_word_of_one_letter_may_be_its_sound(espeak):
    guessed = RuleG2p("pl").guess(["w", "woda"])
    assert ("v",) in guessed["w"] and guessed["woda"] == [tuple("vɔda")]


def test_an_inventory_has_the_phones_of_real_words(espeak):
    (words,) = rule_made_phones(["Съешь же ещё этих мягких французских булок"], "ru")
    inventory = estimated_inventory("ru")
    assert {phone for word in words for phone in word} <= set(inventory) and "θ" not in inventory


def test_an_unknown_language_is_answered_with_the_known(espeak):
    with pytest.raises(InputError, match=r"no language '\.\./x'\. Use one of: af .* sw "):
        rule_made_phones(["a"], "../x")


def test_without_the_program_the_message_says_how_to_get_it(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="apt install espeak-ng"):
        rule_made_phones(["a"], "de")
