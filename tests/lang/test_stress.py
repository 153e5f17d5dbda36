import re

import pytest

from phonerec.lang.lexicon import english_entries, english_words, without_stress
from phonerec.lang.stress import StressModel, word_stresses, written_stresses


@pytest.mark.parametrize(
    ("word", "phones", "stresses"),
    [
        ("record", "R EH K ER D", "10"),
        ("record", "R AH K AO R D", "01"),
        ("walking", "W AO K IH N", "10"),
        ("michelle's", "M IH SH EH L Z", "01"),
        ("glempation", "G L EH M P EY SH AH N", "[02]10"),
        ("shh", "SH", ""),
    ],
)
def test_a_words_stress_follows_its_phones(word, phones, stresses):
    found = word_stresses(word, tuple(phones.split()))
    assert [one is not None for one in found] == [phone[0] in "AEIOU" for phone in phones.split()]
    assert re.fullmatch(stresses, "".join(str(one) for one in found if one is not None))


def test_written_numbers_are_kept():
    assert written_stresses(["ah0", "B", "AW2", "T"]) == (0, None, 2, None)
    assert written_stresses(["AH", "B"]) is None


def test_most_held_out_words_get_their_primary_stress():
    held_out = english_words()[::300]
    model = StressModel(one for word in set(english_words()) - set(held_out) for one in english_entries(word))
    entries = [english_entries(word)[0] for word in held_out]
    pairs = [(re.sub(r"\D", "", one), model.pattern(without_stress(one.split()))) for one in entries]
    right = [true[guess.index("1")] == "1" for true, guess in pairs if len(true) > 1]
    assert sum(right) > 0.88 * len(right) > 250
