"""The shipped model for any language, with the real encoder."""

import kaldialign
import numpy as np
import pytest

import phonerec
from phonerec.lang.ipa import read_ipa
from phonerec.lang.lexicon import english_lexicon
from phonerec.recognizer.universal import UniversalModel
from phonerec.shipped import MODELS
from tests.helpers import ROOT, outside_tool
from tests.recognizer.test_english import utterances  # noqa: F401

pytestmark = pytest.mark.slow
IPA = read_ipa(ROOT / "conf/ipa/arpabet.txt")


@pytest.fixture(scope="module")
def universal(english):
    return phonerec.load("universal")


def in_ipa(words):
    lexicon = english_lexicon(set(words))
    return [[IPA[phone] for phone in lexicon[word][0]] for word in words]


def test_its_file_is_small_and_has_learnt_no_language_that_it_is_tested_on():
    assert MODELS["universal"].stat().st_size < 20e6
    languages = UniversalModel.load(MODELS["universal"]).phonotactics.languages
    assert len(languages) > 30 and not {"ru", "el", "eu", "ar"} & set(languages)


def test_it_recognises_with_an_inventory(universal, utterances):  # noqa: F811
    references = [[phone for word in in_ipa(words) for phone in word] for _, words in utterances]
    inventory = sorted(set().union(*references))
    found = [universal.recognize(audio, inventory=inventory).text.split() for audio, _ in utterances]
    errors = sum(kaldialign.edit_distance(r, h)["total"] for r, h in zip(references, found, strict=True))
    assert errors < 0.4 * sum(map(len, references))


def test_its_words_lie_where_those_of_english_do(universal, english, utterances):  # noqa: F811
    outside_tool("espeak-ng")
    gaps = []
    for audio, words in utterances[:6]:
        expected = [word.start for word in english.align(audio, words, phones=False).words]
        for transcript, language in (list(map("".join, in_ipa(words))), ""), (" ".join(words).lower(), "en"):
            alignment = universal.align(audio, transcript, language=language, phones=not language)
            gaps += list(np.abs(np.subtract([word.start for word in alignment.words], expected)))
    assert np.median(gaps) <= 0.04 and np.mean(np.less(gaps, 0.1)) > 0.85


def test_its_tracks_follow_the_attributes(universal, english, utterances):  # noqa: F811
    audio, words = utterances[0]
    tracks = universal.detect(audio).tracks
    phones = english.align(audio, words, phones=False).phones
    vowel = [tracks["vowel"][round(50 * (phone.start + phone.end))] > 0.5 for phone in phones]
    assert np.mean(np.equal(vowel, [phone.label[0] in "AEIOU" for phone in phones])) > 0.8
