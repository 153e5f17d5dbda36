"""The full articulatory description, against PanPhon's features."""
# ruff: noqa: RUF001

import csv
import unicodedata
from importlib.metadata import distribution
from itertools import combinations

import pytest

from phonerec.lang.articulation import ATTRIBUTES, describe, full_attributes
from phonerec.lang.attributes import read_attributes
from phonerec.lang.feedback import differences
from phonerec.lang.ipa import read_ipa
from phonerec.lang.ipa_chart import LETTERS, MARKS, SECONDARY
from tests.helpers import ROOT


def attributes(symbol):
    return set(describe(symbol).attributes)


@pytest.fixture(scope="module")
def panphon():
    """Its table: each segment's features, as +, - or 0. The tones are left out."""
    path = distribution("panphon").locate_file("panphon/data/ipa_all.csv")
    rows = csv.DictReader(path.read_text("utf-8").splitlines())
    return {row["ipa"]: row for row in rows if row["syl"] != "0"}


def test_all_of_panphons_segments_are_described(panphon):
    assert len(panphon) > 6000 and [symbol for symbol in panphon if not describe(symbol)] == []


LABIALS = "bilabial labiodental linguolabial"
CORONALS = "dental alveolar postalveolar retroflex linguolabial"
# A feature of PanPhon; the attributes that give it +, or after "not" those that give it -; whether it is
# for vowels or consonants alone; and the letters and marks of which PanPhon has another analysis.
FEATURES = [
    ("voi", "voiced", None, ""),
    ("long", "long", None, ""),
    ("sg", "aspirated breathy", None, ""),
    ("velaric", "click", None, ""),
    ("cont", "not stop nasal", None, ""),
    ("nas", "nasal nasalised nasally-released", None, ""),
    ("lat", "lateral laterally-released", None, ""),
    ("cg", "ejective implosive creaky glottalised", None, "ʔ"),
    ("son", "not stop fricative", None, "ʔhɦ"),
    ("round", "rounded labialised labio-palatalised", None, "ɹ˞"),
    ("syl", "syllabic", False, ""),
    ("syl", "not non-syllabic", True, ""),
    ("delrel", "affricate", False, "ɧɕʑɬɮˡǁ"),
    ("lab", LABIALS, False, ""),
    ("cor", CORONALS, False, "ǂʎçʝ\u0327"),
    ("ant", f"{LABIALS} dental alveolar", False, "ǃɮɥʍw"),
    ("hi", "high", True, "ˠ˞"),
    ("lo", "low", True, "ɐˤˠ˞"),
    ("back", "not front", True, "ɘɞɵɐaˠˤ\u0308"),
    ("tense", "tense", True, "ɐʌæɯ\u0318\u0319"),
]


@pytest.mark.parametrize(("feature", "names", "of_vowels", "excepted"), FEATURES)
def test_the_attributes_give_panphons_features(panphon, feature, names, of_vowels, excepted):
    compared = {}
    for symbol, row in panphon.items():
        found = attributes(symbol)
        if row[feature] != "0" and of_vowels in (None, "vowel" in found) and not set(excepted) & set(symbol):
            is_plus = bool(found & set(names.split())) != names.startswith("not ")
            compared[symbol] = is_plus == (row[feature] == "+")
    assert len(compared) > 500 and [symbol for symbol, agrees in compared.items() if not agrees] == []


def test_no_two_letters_have_the_same_attributes():
    assert [pair for pair in combinations(LETTERS, 2) if attributes(pair[0]) == attributes(pair[1])] == []


@pytest.mark.parametrize("mark", [*MARKS, *SECONDARY])
def test_every_diacritic_changes_some_letter(mark):
    assert any(attributes(letter + mark) != attributes(letter) for letter in "tdi")
    assert attributes(f"t{mark}") <= set(ATTRIBUTES)


@pytest.mark.parametrize("name", ["arpabet", "russian", "timit"])
def test_every_phone_table_is_described_and_told_apart(name):
    listed = read_attributes(ROOT / f"conf/attributes/{name}.txt").of_phone
    phones = [phone for phone in listed if listed[phone] != ("silence",)]
    ipa = read_ipa(ROOT / f"conf/ipa/{name.replace('timit', 'arpabet')}.txt")
    symbols = [ipa.get(phone) or ipa[phone.upper()] for phone in phones]
    table = full_attributes(["SIL", *phones], ["SIL", *symbols], ["SIL"])
    assert len(set(table.of_phone.values())) == len(phones) + 1 and table.of_phone["SIL"] == ("silence",)
    assert all(map(describe, read_attributes(ROOT / "conf/attributes/ipa.txt").of_phone))


@pytest.mark.parametrize(
    "spellings",
    ["t͡ʃ tʃ ʧ t͜ʃ", "aɪ a͡ɪ aɪ̯ aɪ˥", "ai aj", "aː a: aa áː", "ɡ g", "ɚ ə˞", "ᵐb mb m͡b", "ç ç", "k͡p kp"],
)
def test_spellings_of_one_phone_agree(spellings):
    forms = [unicodedata.normalize(form, one) for one in spellings.split() for form in ("NFC", "NFD")]
    assert len({describe(form).attributes for form in forms}) == 1


def test_both_ends_are_described():
    assert attributes("ɔɪ") - attributes("ɔ") == {"diphthong", "ends-high", "ends-front"}
    assert attributes("t͡sʰ") - attributes("s") == {"stop", "affricate", "aspirated"}
    assert describe("t͡ʃ") == (describe("t").start, describe("ʃ").start, False)
    assert [describe(symbol) for symbol in ("", "ˈ", "SIL", "ʰ", "sta", "ka", "<eps>")] == [None] * 7


@pytest.mark.parametrize(
    ("target", "spoken", "words"),
    [
        ("z", "s", "not voiced"),
        ("p", "b", "voiced"),
        ("θ", "s", "alveolar, not dental"),
        ("ð", "d", "a stop, not a fricative; alveolar, not dental"),
        ("t͡ʃ", "ʃ", "a fricative, not an affricate"),
        ("l", "ɹ", "not lateral"),
        ("i", "ɪ", "not tense"),
        ("w", "b", "a stop, not an approximant; not velar; lips not rounded"),
        ("k", "k͡p", "also bilabial"),
        ("ɛ", "æ", "tongue too low"),
        ("ɔ", "ʌ", "lips not rounded"),
        ("y", "u", "tongue too far back"),
        ("eɪ", "ɛ", "not a diphthong; tongue too low; not tense"),
        ("aʊ", "aɪ", "ends too far forward; lips not rounded at the end"),
        ("ɝ", "ɜ", "no r-colouring"),
        ("l", "oʊ", "a vowel, not a consonant"),
        ("ˈe", "e", "not stressed"),
        ("tʲ", "t", "not palatalised"),
    ],
)
def test_a_difference_is_told_in_a_teachers_words(target, spoken, words):
    assert differences(describe(target), describe(spoken)) == words


def test_any_two_letters_differ_in_some_words():
    assert all(differences(describe(a), describe(b)) for a, b in combinations(LETTERS, 2))
