import numpy as np
import pytest

from phonerec.lang.lang_dir import PhoneSet
from phonerec.recognizer.inputs import Pronouncer, keywords_of
from phonerec.recognizer.vocabulary import Vocabulary
from phonerec.transcripts.normaliser import tokens_of


@pytest.fixture
def vocabulary():
    phones = PhoneSet(["<eps>", "SIL", "N", "OW", "CH"], (1,))
    ipa = ["<eps>", "SIL", "n", "o\u028a", "t\u0361\u0283"]
    return Vocabulary(phones, [], np.zeros((5, 0), bool), {"NO": [("N", "OW")]}, ipa)


def first_phones(text, pronouncer):
    return [pronouncer.readings(token)[0][0][0] for token in tokens_of(text, pronouncer.dictionary)]


def test_without_keywords_the_lexicon_is_not_indexed(vocabulary, monkeypatch):
    monkeypatch.setattr("phonerec.recognizer.vocabulary.Dictionary", None)
    assert keywords_of((), Pronouncer(vocabulary, {"oh": "OW"}, True)) == ([], {})


def test_words_that_are_added_after_a_first_use_are_found(vocabulary):
    assert first_phones("no!", Pronouncer(vocabulary, None, False)) == [(2, 3)]
    extended = Pronouncer(vocabulary, {"known": "n ow1 n"}, False)
    assert first_phones("Known, no", extended) == [(2, 3, 2), (2, 3)] and list(vocabulary.lexicon) == ["NO"]


def test_phones_may_be_ipa_with_or_without_stress_and_tie_bars(vocabulary):
    assert vocabulary.phones_of(["n", "\u02c8o\u028a", "t\u0283", "q"]) == ["N", "OW", "CH", None]


def test_a_model_of_another_language_learns_to_guess_from_the_lexicon():
    phones = PhoneSet(["<eps>", "sil", *"aimnot"], (1,))
    lexicon = {word: [tuple(word)] for word in ("mano", "tomi", "nita")}
    pronouncer = Pronouncer(Vocabulary(phones, [], np.zeros((8, 0), bool), lexicon), None, True)
    guessed = first_phones("Mano timo-nata", pronouncer)
    assert ["".join(phones.names[phone] for phone in word) for word in guessed] == ["mano", "timo", "nata"]
