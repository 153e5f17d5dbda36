from pathlib import Path

import pytest

from phonerec import InputError
from phonerec.lang.ipa import read_ipa
from phonerec.lang.lexicon import english_entries
from phonerec.lang.rules import Rules, Token, new_phones, rule_lines, tokens_of_word
from tests.helpers import ROOT, write

TABLE = ROOT / "conf/rules/english.txt"
BROAD = list(read_ipa(ROOT / "conf/ipa/arpabet.txt").items())[:39]
NEW = new_phones(rule_lines(TABLE), TABLE, [name for name, _ in BROAD])
NAMES, IPA = zip(("<eps>", ""), ("SIL", "SIL"), *BROAD, *(phone[:2] for phone in NEW), strict=True)


def rules_of(path):
    return Rules(rule_lines(path), path, NAMES, IPA, 1)


def changes(rules, text):
    """Each site as 'rule: written > variant', with its prior. A comma is a pause."""
    tokens = []
    for word in text.split():
        phones = english_entries(word)[0].split() if word != "," else []
        ids = [NAMES.index(phone.rstrip("012")) for phone in phones]
        stresses = [int(phone[-1]) if phone[-1].isdigit() else None for phone in phones]
        tokens += tokens_of_word(word.upper(), ids, stresses) or [Token(1)]

    def spelled(ids):
        return " ".join(NAMES[phone] for phone in ids) or "0"

    written = [token.phone for token in tokens]
    sites = rules.sites(tokens)
    return {f"{rule}: {spelled(written[a:b])} > {spelled(new)}": prior for a, b, rule, new, prior in sites}


@pytest.mark.parametrize(
    ("change", "where", "not_where"),
    [
        ("flapping: T > DX", "water", "attack"),
        ("flapping: T > DX", "get out", "get , out"),
        ("flapping: D > DX", "hardy", "handy"),
        ("glottalling: T > Q", "button", "butter"),
        ("glottal-onset: 0 > Q", "apple", "maple"),
        ("t/d-deletion: T > 0", "west side", "team"),
        ("degemination: S > 0", "bus stop", "bus , stop"),
        ("syllabic: AH L > EL", "bottle", "dull"),
        ("syllabic: AH N > EN", "sudden", "the night"),
        ("reduction: AH > AX", "sofa", "cup"),
        ("reduction: AO > IX", "for", "four"),
        ("h-dropping: HH > 0", "tell him", "tell hymn"),
        ("assimilation: N > M", "ten bucks", "ten ducks"),
        ("assimilation: N > NG", "ten cups", "ten , cups"),
        ("assimilation: D > JH", "did you", "did we"),
        ("assimilation: T > CH", "got you", "got we"),
        ("assimilation: Z > ZH", "please you", "miss you"),
        ("devoicing: Z > S", "buzz", "buzz off"),
        ("-in': NG > N", "walking", "king"),
    ],
)
def test_the_english_rules_apply_where_a_textbook_says(change, where, not_where):
    rules = rules_of(TABLE)
    assert change in changes(rules, where) and change not in changes(rules, not_where)


def test_the_english_table_adds_the_phones_of_the_manual():
    assert {phone.name for phone in NEW} == {"DX", "Q", "AX", "IX", "EL", "EM", "EN"}


def test_the_first_line_that_fits_counts_and_0_turns_a_rule_off(tmp_path):
    lines = "flap 0 T > DX / AO _\nflap 0.2 T > DX / [vowel] _ [vowel]\nflap 0.7 T > DX\nother 0.1 T > DX"
    rules = rules_of(write(tmp_path / "rules.txt", lines))
    found = [changes(rules, word) for word in ("water", "city", "tea")]
    assert [one.get("flap: T > DX") for one in found] == [None, 0.2, 0.7]
    assert all(one["other: T > DX"] == 0.1 for one in found)


@pytest.mark.parametrize(
    "line",
    [
        "th-fronting 0.3 [dental] -> [labiodental] / [vowel] _",
        "th-fronting\t.3\t[+dental] → [Labiodental]/[vowel]__  # as in London",
        "th-fronting 0,3 th | dh > [labiodental] / [vowel, \u2212rhotic] _",
    ],
)
def test_a_rule_may_be_typed_in_several_ways(tmp_path, line):
    found = changes(rules_of(write(tmp_path / "rules.txt", line)), "think both other")
    assert found == {"th-fronting: TH > F": 0.3, "th-fronting: DH > V": 0.3}


def test_no_rule_deletes_a_whole_word_or_changes_a_pause(tmp_path):
    rules = rules_of(
        write(tmp_path / "rules.txt", "gone 0.5 [-stop] > 0\nwords odd up\nlong 0.5 [odd vowel] > AA AA")
    )
    assert changes(rules, "a , up") == {"gone: AH > 0": 0.5, "long: AH > AA AA": 0.5}
    assert changes(rules, "a , a") == changes(rules, "") == {}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("flap T > DX", "cannot read"),
        ("flap 90% T > DX", "is no probability"),
        ("flap 1 T > DX", "is no probability"),
        ("flap 0.5 T > DX / [vowel]", "cannot read"),
        ("flap 0.5 T > DX / [vowl] _", "Did you mean vowel?"),
        ("flap 0.5 T > TX", "The phones are: SIL AA"),
        ("flap 0.5 T > DX / [vowel _", "a bracket"),
        ("flap 0.5 T > DX|Q", "a line for each outcome"),
        ("drop 0.5 T S > 0", "one phone"),
        ("add 0.5 0 > [glottal]", "Name the new phone"),
        ("phone TX t̪ T", "no phone of the model's"),
    ],
)
def test_a_wrong_line_is_named(tmp_path, line, message):
    with pytest.raises(InputError) as error:
        rules_of(write(tmp_path / "rules.txt", f"# mine\n\n{line}"))
    assert str(error.value).startswith(f"{tmp_path / 'rules.txt'}:3: ") and message in str(error.value)


def test_a_new_phone_needs_its_ipa_and_a_parent():
    with pytest.raises(InputError, match="rules:7: cannot read"):
        new_phones([(7, "phone DX ɾ")], Path("rules"), ["D"])
