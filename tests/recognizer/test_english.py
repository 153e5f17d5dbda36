"""The shipped model, with the real encoder, on an4's test speakers."""

import os

import kaldialign
import numpy as np
import pytest
import soundfile

import phonerec
from phonerec.lang.lexicon import english_lexicon
from phonerec.shipped import MODELS
from tests.helpers import command, write

pytestmark = pytest.mark.slow


def an4_test_set(an4):
    """Its audio files, each with its words."""
    files = (an4 / "etc/an4_test.fileids").read_text().split()
    lines = (an4 / "etc/an4_test.transcription").read_text().splitlines()
    texts = [[word for word in line.split()[:-1] if word.isalpha()] for line in lines]
    return [(an4 / f"wav/{file}.wav", words) for file, words in zip(files, texts, strict=True)]


@pytest.fixture(scope="module")
def utterances(an4):
    """Twelve audio files, each with its words."""
    return an4_test_set(an4)[::11]


def error_rate(hypotheses, utterances):
    lexicon = english_lexicon({word for _, words in utterances for word in words})
    references = [[phone for word in words for phone in lexicon[word][0]] for _, words in utterances]
    errors = sum(
        kaldialign.edit_distance(r, h.split())["total"] for r, h in zip(references, hypotheses, strict=True)
    )
    return 100 * errors / sum(map(len, references))


@pytest.mark.parametrize("name", ["english", "english-large"])
def test_its_file_is_small(name):
    assert MODELS[name].stat().st_size < 20e6


def test_the_large_model_recognises_rates_and_transcribes(utterances, inputs):
    if not os.environ.get("PHONEREC_TEST_DOWNLOADS"):
        pytest.skip("downloads 967 MB; set PHONEREC_TEST_DOWNLOADS=1")
    large = phonerec.load("english-large")
    assert error_rate([large.recognize(audio).text for audio, _ in utterances], utterances) < 15
    audio, words = next((audio, words) for audio, words in utterances if max(map(len, words)) > 5)
    alignment = large.align(audio, words, phones=False, narrow=True)
    assert alignment.sites and not alignment.mismatches and min(word.rating for word in alignment.words) > 1
    assert "leave your message after the tone" in large.transcribe(inputs / "three.wav").text.lower()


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
    audio, words = next((audio, words) for audio, words in utterances if max(map(len, words)) > 5)
    keyword = max(words, key=len)
    assert {hit.label for hit in english.detect(audio, keywords=[keyword, "measure"]).keywords} == {keyword}


def test_its_remarks_are_a_teachers_and_its_ratings_agree(english, an4):
    audio = an4 / "wav/an4test_clstk/fcaw/cen8-fcaw-b.wav"
    spoken = "IH L EH V AH N | T W EH N T IY | S EH V AH N | F IH F T IY | S EH V AH N"
    right = english.align(audio, spoken)
    assert min(word.rating for word in right.words) > 1.6 and min(phone.rating for phone in right.phones) > 1
    wrong = english.align(audio, "IH L EH V AH N K | T W EH N T IY | Z EH V AH N | F IH F T IY | S EH V N")
    remarks = {phone.remark: phone for phone in wrong.phones}
    assert {"K was left out", "Z sounded like S: not voiced"} <= remarks.keys()
    voiceless = remarks["Z sounded like S: not voiced"]
    assert (voiceless.missing, voiceless.extra) == (("voiced",), ())
    assert remarks["K was left out"].rating < min(phone.rating for phone in wrong.phones if not phone.remark)
    assert english.align(audio, spoken.replace("L EH V", "L EH")).phones[2].remark == "V added after EH"
    tracks, middle = english.detect(audio).tracks, round(50 * (voiceless.start + voiceless.end))
    assert tracks["alveolar"][middle] > 0.9 > 0.1 > tracks["voiced"][middle]


def test_it_tells_two_voices_apart_and_says_when_a_loud_recording_has_none(english, an4, tmp_path):
    takes = [sorted(an4.glob(f"wav/an4test_clstk/{speaker}/*.wav"))[:6] for speaker in ("fcaw", "mjwl")]
    turns = [soundfile.read(file)[0] for pair in zip(*takes, strict=True) for file in pair]
    soundfile.write(tmp_path / "talk.wav", np.concatenate([turn / turn.std() / 20 for turn in turns]), 16000)
    ends = np.cumsum([len(turn) / 16000 for turn in turns])
    for flags in [], ["--speakers=2"]:
        printed = command("diarize", tmp_path / "talk.wav", *flags).stdout
        rows = [(float(row[3]), float(row[4]), row[7]) for row in map(str.split, printed.splitlines())]
        right = [
            length
            for start, length, name in rows
            if name == f"speaker0{np.searchsorted(ends, start + length / 2) % 2 + 1}"
        ]
        assert sum(right) > 0.85 * sum(length for _, length, _ in rows) > 10
    time = np.arange(160_000) / 16000
    soundfile.write(tmp_path / "beeps.wav", 0.3 * np.sin(6000 * time) * (time % 1 < 0.5), 16000)
    assert "finds no speech" in command("diarize", tmp_path / "beeps.wav", "--model=english").stderr


def test_typed_text_is_read_as_it_was_spoken(english, an4):
    result = english.align(an4 / "wav/an4test_clstk/fcaw/cen8-fcaw-b.wav", "A: 11/27/57 [cough]")
    assert [word.spoken for word in result.words] == ["eleven twenty seven fifty seven"]
    assert [mark.kind for mark in result.marks] == ["speaker", "noise"] and not result.mismatches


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
