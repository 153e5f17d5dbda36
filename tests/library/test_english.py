"""The shipped model, with the real encoder, on an4's test speakers."""

import os

import kaldialign
import numpy as np
import pytest
import soundfile

import phonerec
from phonerec.base.machine import cache_dir
from phonerec.lang.lexicon import english_lexicon
from phonerec.shipped import MODELS
from tests.helpers import command, missing, write

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def english():
    if not os.environ.get("PHONEREC_ENCODER") and not (cache_dir() / "whisper-tiny.en").exists():
        missing("the encoder; set PHONEREC_ENCODER, or run `phonerec recognize english` once")
    return phonerec.load("english")


@pytest.fixture(scope="module")
def utterances(an4):
    """Twelve audio files, each with its words."""
    files = (an4 / "etc/an4_test.fileids").read_text().split()
    lines = (an4 / "etc/an4_test.transcription").read_text().splitlines()
    texts = [[word for word in line.split()[:-1] if word.isalpha()] for line in lines]
    return [(an4 / f"wav/{file}.wav", words) for file, words in zip(files, texts, strict=True)][::11]


def error_rate(hypotheses, utterances):
    lexicon = english_lexicon({word for _, words in utterances for word in words})
    references = [[phone for word in words for phone in lexicon[word][0]] for _, words in utterances]
    errors = sum(
        kaldialign.edit_distance(r, h.split())["total"] for r, h in zip(references, hypotheses, strict=True)
    )
    return 100 * errors / sum(map(len, references))


def test_its_file_is_small():
    assert MODELS["english"].stat().st_size < 20e6


def test_it_recognises_strangers_with_any_weight_of_the_ngram(english, utterances):
    texts = {w: [english.recognize(audio, ngram_weight=w).text for audio, _ in utterances] for w in (1, 0)}
    assert error_rate(texts[1], utterances) < 15 and error_rate(texts[0], utterances) < 20
    assert texts[0] != texts[1] and len(english.phones) == 39 and english.words == ()


def test_silence_and_level_change_nothing(english, utterances):
    hiss = np.random.default_rng(0).normal(0, 1e-4, 200_000)
    plain, in_hiss = [], []
    for audio, _ in utterances:
        samples, rate = soundfile.read(audio)
        plain.append(english.recognize(samples, rate=rate).text)
        assert english.recognize(np.pad(samples, (12345, 700_000)), rate=rate).text == plain[-1]
        in_hiss.append(english.recognize(np.concatenate([hiss, samples, hiss]) / 4, rate=rate).text)
    assert error_rate(in_hiss, utterances) == pytest.approx(error_rate(plain, utterances), abs=3)
    assert english.recognize(hiss, rate=16000).text == english.recognize(0 * hiss, rate=16000).text == ""


def test_it_aligns_and_detects(english, utterances):
    for audio, words in utterances:
        alignment = english.align(audio, words, phones=False)
        assert [word.label for word in alignment.words] == words and not alignment.mismatches
    audio, words = next((audio, words) for audio, words in utterances if max(map(len, words)) > 6)
    keyword = max(words, key=len)
    assert {hit.label for hit in english.detect(audio, keywords=[keyword, "measure"]).keywords} == {keyword}


def test_the_commands_name_it_unless_a_model_of_that_name_is_there(english, utterances, tmp_path):
    audio, _ = utterances[0]
    write(tmp_path / "english/a.wav", audio.read_bytes())
    assert (
        command("recognize", "english", "english", cwd=tmp_path).stdout
        == f"a {english.recognize(audio).text}\n"
    )
    assert "has no word n-gram" in command("recognize", "english", audio, "--words", status=1).stderr
    write(tmp_path / "english/model.npz", "mine")
    assert "is damaged" in command("recognize", "english", audio, cwd=tmp_path, status=1).stderr
