"""`transcribe`, with the real Whisper."""

import csv
import re
import shutil
from itertools import groupby

import numpy as np
import pytest
import soundfile
from kaldialign import edit_distance
from pympi import Eaf

import phonerec
from phonerec.encoders.decoder import Hypothesis
from phonerec.recognizer.inputs import sound_of
from phonerec.recognizer.model import Aligner
from phonerec.recognizer.transcribe.draft import confidences, draft
from phonerec.recognizer.transcribe.evidence import Evidence, words_of
from tests.helpers import command, outside_tool
from tests.test_docs import run_examples

pytestmark = pytest.mark.slow

PIN = "Please enter the conference pin number."
REST = "Please leave your message after the tone. When done, hang up or press the pound key."


def bare(text):
    return re.findall(r"[\w']+", text.lower())


def errors(found, true):
    return edit_distance(bare(true), bare(found))["total"]


@pytest.fixture(scope="module")
def three(inputs):
    """Its samples at 16 kHz, from -1 to 1."""
    return sound_of(inputs / "three.wav", None, 16000).between(0, 99) / 32768


@pytest.fixture(scope="module")
def turns(an4):
    """Two speakers' utterances in turn."""
    files = (f"{who}/cen{n}-{who}-b.wav" for n in (4, 5, 7, 8) for who in ("fcaw", "mjwl"))
    sounds = (soundfile.read(an4 / "wav/an4test_clstk" / file)[0] for file in files)
    return [one / one.std() / 20 for one in sounds]


@pytest.fixture(scope="module")
def interview(english, turns, tmp_path_factory):
    """Its name is a word."""
    soundfile.write(audio := tmp_path_factory.mktemp("in") / "interview.wav", np.concatenate(turns), 16000)
    return audio


def test_words_have_the_times_that_align_gives_them(english, three):
    result = english.transcribe(np.pad(three, (400_000, 0)), rate=16000, narrow=True)
    assert errors(result.text, f"{PIN} {REST}") <= 2 and {word.speaker for word in result.words} == {
        "speaker01"
    }
    aligned = english.align(three, result.text, rate=16000, narrow=True)
    shifts = [ours.end - other.end for ours, other in zip(result.words, aligned.words, strict=True)]
    assert np.median(np.abs(np.subtract(shifts, 25))) < 0.01
    assert 0.7 < np.median([word.confidence for word in result.words]) < 1
    assert {phone.site for phone in result.phones if phone.rule} <= set(result.sites) != set()
    assert all(phone.start <= phone.burst <= phone.end for phone in result.phones if phone.burst)


def test_silence_and_noise_give_no_words(english):
    time = np.arange(160_000) / 16000
    tune = 0.2 * np.sin(2 * np.pi * 220 * 2 ** (time // 0.5 % 5 / 6) * time) * (time % 0.5 < 0.4)
    for samples in (
        np.zeros(0),
        np.zeros(99),
        0 * time,
        np.random.default_rng(0).normal(0, 0.1, 160_000),
        tune,
    ):
        assert english.transcribe(samples, rate=16000).words == ()


def drafted(english, samples, *texts, again=""):
    """What comes of this N-best list, and of `again` for any part. Each word has its confidence."""
    aligner = Aligner(english, None, False)
    evidence = Evidence(aligner.packed, aligner.packed.log_posteriors(np.float32(32768 * samples)))

    def nbest(start, end):
        whole = [Hypothesis(text, -2 - 0.1 * rank) for rank, text in enumerate(texts)]
        return whole if end - start == len(evidence.posteriors) else [Hypothesis(again, -2)]

    words, cues = draft(nbest, evidence, aligner.pronouncer)
    return [(word.bare, confidence) for word, confidence in zip(words, confidences(cues), strict=True)]


def text_of(pairs):
    return [word for word, _ in pairs]


def test_the_audio_overrules_whispers_first_choice(english, three):
    wrong = PIN.replace("conference", "shopping")
    assert text_of(drafted(english, three[:56000], wrong, PIN)) == bare(PIN)
    assert min(drafted(english, three[:56000], wrong), key=lambda pair: pair[1])[0] == "shopping"


def test_invented_words_are_dropped_and_omitted_ones_decoded_again(english, three):
    assert text_of(drafted(english, three[:56000], f"{PIN} Thanks for watching!")) == bare(PIN)
    assert text_of(drafted(english, three, PIN, again=REST)) == bare(f"{PIN} {REST}")


def test_a_repetition_is_restored(english, three):
    word = english.align(three[:56000], PIN, rate=16000).words[3]
    start, end = round(16000 * word.start), round(16000 * word.end)
    samples = np.concatenate([three[:end], np.zeros(1600), three[start:56000]])
    assert text_of(drafted(english, samples, PIN)) == bare(PIN.replace("conference", "conference " * 2))


@pytest.mark.parametrize(
    "text", ["Well... 'tis $5.50, isn't it?", "- A-B, I... I--yes", "Café 日本 in 1984."]
)
def test_a_drafts_words_make_up_its_text(english, text):
    words = words_of(text, Aligner(english, None, False).pronouncer)
    assert len(words) > 2 and "".join(word.text for word in words) == f"{text} "


def test_speakers_take_turns_and_a_corrected_text_can_be_aligned(english, turns, interview, tmp_path):
    command("transcribe", "english", interview, "--output", tmp_path)
    name, *lines = (text := tmp_path / "interview.txt").read_text().splitlines()
    assert name == "interview"
    assert [who for who, _ in groupby(line.split()[0] for line in lines)] == ["speaker01:", "speaker02:"] * 4
    text.write_text(text.read_text().replace("speaker02", "Bob"))
    words, ends = english.align(interview, text).words, np.cumsum([len(turn) / 16000 for turn in turns])
    right = [word.speaker == ("speaker01", "Bob")[np.searchsorted(ends, word.start) % 2] for word in words]
    assert np.mean(right) > 0.9 and words[0].written != "interview"
    assert "has changed" in command("transcribe", "english", interview, "--output", tmp_path, status=1).stderr


def test_a_name_that_is_a_word_counts_only_if_it_is_spoken(english, three, tmp_path):
    for name, text in ("please", PIN), ("speech", f"speech {PIN}"):
        soundfile.write(audio := tmp_path / f"{name}.wav", three[:56000], 16000)
        result = english.align(audio, text)
        assert [word.written.lower() for word in result.words] == bare(PIN) and not result.mismatches


def test_each_channel_is_a_speaker_even_with_one_voice_in_overlap(english, three, tmp_path):
    right, left = np.pad(three[:56000], (0, len(three) - 56000)), np.pad(three[60000:], (40000, 20000))
    soundfile.write(tmp_path / "call.wav", np.column_stack([left + 0.05 * right, right + 0.05 * left]), 16000)
    utterances = english.transcribe(tmp_path / "call.wav").utterances
    for speaker, true in ("speaker01", PIN), ("speaker02", REST):
        assert errors(" ".join(one.text for one in utterances if one.speaker == speaker), true) <= 2
    rows = [line.split() for line in command("diarize", tmp_path / "call.wav").stdout.splitlines()]
    assert [row[7] for row in rows[:2]] == ["speaker01", "speaker02"] and float(rows[1][3]) < 3


def test_an_elan_file_has_utterances_to_correct(english, interview, tmp_path):
    command("transcribe", "english", interview, "--format=eaf", "--output", tmp_path)
    names = [f"speaker0{n} - {tier}" for n in (1, 2) for tier in ("utterances", "words", "phones")]
    assert list(Eaf(tmp_path / "interview.eaf").get_tier_names()) == names
    assert {word.speaker for word in english.align(interview, tmp_path / "interview.eaf").words} == {
        "speaker01",
        "speaker02",
    }


def test_the_manual_leads_from_a_recording_to_a_table_of_vowels(interview, tmp_path, monkeypatch):
    outside_tool("fave-extract")
    shutil.copy(interview, tmp_path)
    run_examples("use/transcribe.md", tmp_path, monkeypatch)
    vowels = list(csv.DictReader((tmp_path / "vowels/interview_points.csv").read_text().splitlines()))
    assert len(vowels) > 30 and {row["group"] for row in vowels} == {"speaker01", "speaker02"}
    tokens = list(csv.DictReader((tmp_path / "tables/tokens.tsv").read_text().splitlines(), delimiter="\t"))
    assert {row["applied"] for row in tokens} == {"", "0", "1"}


def test_a_model_without_a_decoder_is_refused(model):
    with pytest.raises(phonerec.InputError, match="Use english"):
        model.transcribe(np.zeros(9), rate=16000)
