import numpy as np
import pytest

from phonerec.lang.lang_dir import PhoneSet
from phonerec.library.inputs import keywords_of, vocabulary_with
from phonerec.packed.vocabulary import Vocabulary


@pytest.fixture
def vocabulary():
    phones = PhoneSet(["<eps>", "SIL", "N", "OW"], (1,))
    return Vocabulary(phones, [], np.zeros((4, 0), bool), {"NO": [("N", "OW")]})


def test_without_keywords_the_lexicon_is_not_indexed(request, monkeypatch):
    monkeypatch.setattr("phonerec.packed.vocabulary.Speller", None)
    extended = vocabulary_with(request.getfixturevalue("vocabulary"), {"oh": "OW"})
    assert keywords_of((), extended, guess=True) == ([], {})


def test_words_that_are_added_after_a_first_use_are_found(vocabulary):
    assert vocabulary.read(["no!"])[:2] == (["NO"], [((2, 3),)])
    extended = vocabulary_with(vocabulary, {"known": "n ow1 n"})
    assert extended.read(["Known,", "no"])[:2] == (["known", "NO"], [((2, 3, 2),), ((2, 3),)])
    assert list(vocabulary.lexicon) == ["NO"]
