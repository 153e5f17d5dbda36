"""Ordinary recordings and transcripts that are easily got wrong, with the shipped models."""
# ruff: noqa: RUF001

import csv
import io
import json
import shutil
import subprocess
from itertools import pairwise

import numpy as np
import pytest
import soundfile
from kaldialign import edit_distance
from praatio import textgrid
from scipy.signal import lfilter, resample_poly

import phonerec
from phonerec.io.sound import Sound
from phonerec.speakers.levels import quiet_passages
from tests.helpers import command, outside_tool, write, write_textgrid

RATE = 16000
DIGITS = "two six eight four four one eight"
PIN = "please enter the conference pin number"
THREE = f"{PIN} please leave your message after the tone when done hang up or press the pound key"
KIM_AND_LEE = {"Kim Doe", "Lee Roe"}


@pytest.fixture(scope="module")
def digits(an4):
    return an4 / "wav/an4_clstk/fash/cen7-fash-b.wav"


@pytest.fixture(scope="module")
def pin(inputs):
    """The first of the three prompts."""
    samples, rate = soundfile.read(inputs / "three.wav")
    return resample_poly(samples[rate : round(3.4 * rate)], RATE, rate)


@pytest.fixture(scope="module")
def universal(english):
    return phonerec.load("universal")


def at_peak(file, decibels):
    samples = soundfile.read(file)[0]
    return samples / np.abs(samples).max() * 10 ** (decibels / 20)


def vowel(seconds, formants, pitch):
    samples = lfilter([1], [1, -0.9], np.diff(np.floor(np.arange(seconds * RATE) * pitch / RATE), prepend=0))
    for hertz in formants:
        samples = lfilter([1], [1, -1.96 * np.cos(2 * np.pi * hertz / RATE), 0.96], samples)
    samples = np.pad(0.3 * (samples - samples.mean()) / np.ptp(samples), RATE // 2)
    return samples + np.random.default_rng(0).normal(0, 1e-4, len(samples))


def test_a_frames_time_is_its_middle(english, digits):
    """The frames of the reversed recording mirror its own, so their times must too."""
    samples = soundfile.read(digits)[0][: 400 + 160 * 200]
    times = english.detect(samples, rate=RATE).times[:201]
    assert times == pytest.approx([len(samples) / RATE - time for time in reversed(times)])
    boundaries = {round((a + b) / 2, 4) for a, b in pairwise(times)}
    assert {landmark.start for landmark in english.detect(digits).landmarks[1:8]} <= boundaries


def test_recognition_alignment_and_detection_agree_on_the_refined_times(english, digits):
    aligned, recognised = english.align(digits, DIGITS).phones, english.recognize(digits).segments
    assert np.median([min(abs(one.start - other.start) for other in recognised) for one in aligned]) < 0.001
    assert len({round(1000 * one.start) % 10 for one in aligned}) > 5
    stop = english.detect(digits).stops[0]
    assert stop.label == aligned[0].label == "T" and 0.04 < stop.vot < 0.12
    assert (stop.burst, stop.voicing) == pytest.approx((aligned[0].burst, aligned[1].start), abs=0.002)


def test_the_commands_give_voice_onset_times(english, digits, tmp_path):
    first, given = (
        english.align(digits, DIGITS).phones[0],
        ("english", digits, write(tmp_path / "a.txt", DIGITS)),
    )
    for words, tier in (("align", *given), "phones"), (("detect", *given[:2]), "stops"):
        rows = csv.DictReader(io.StringIO(command(*words, "--format=csv").stdout))
        assert float(next(row for row in rows if row["tier"] == tier)["vot_ms"]) == pytest.approx(
            1000 * first.vot, abs=2
        )
    assert json.loads(command("align", *given, "--format=json").stdout)["phones"][0]["vot"] == first.vot
    grid = write(tmp_path / "a.TextGrid", command("align", *given, "--format=textgrid", "--tiers=all").stdout)
    tiers = textgrid.openTextgrid(str(grid), False)
    assert tuple(tiers.getTier("vot").entries[0]) == (
        first.burst,
        first.voicing,
        f"{1000 * first.vot:.0f} ms",
    )
    assert tuple(tiers.getTier("stops").entries[0]) == (first.start, first.burst, "T closure")


@pytest.mark.parametrize("name", ["english", "universal"])
def test_a_word_stays_in_its_interval_among_its_twins(request, name, pin, tmp_path):
    model, word = request.getfixturevalue(name), pin[: RATE // 2].copy()
    word[round(0.42 * RATE) :] = 0  # where the next word begins
    text = "please" if name == "english" else "pliːz"
    for tiers in (
        {"utterances": [(0.5, 1.0, text)]},
        {"anna": [(0.0, 0.5, text), (1.0, 1.5, text)], "ben": [(0.5, 1.0, text)]},
        {"words": [(0.0, 0.5, text), (1.0, 1.5, text)]},
    ):
        result = model.align(np.tile(word, 3), write_textgrid(tmp_path / "a.TextGrid", 1.5, tiers), rate=RATE)
        given = sorted(interval for intervals in tiers.values() for interval in intervals)
        for found, (start, end, _) in zip(result.words, given, strict=True):
            assert start <= found.start < found.end - 0.2 and found.end <= end
        assert not result.warnings and not result.mismatches


def test_words_leave_a_wrong_interval_with_a_warning(english, pin, tmp_path):
    plain = english.align(pin, PIN, rate=RATE).words
    grid = write_textgrid(tmp_path / "a.TextGrid", 2.4, {"utterances": [(0.7, 2.4, PIN)]})
    result = english.align(pin, grid, rate=RATE)
    assert [word.start for word in result.words] == pytest.approx([word.start for word in plain], abs=0.03)
    assert "outside its interval from 0.70 to 2.40 s" in result.warnings[0]


def test_word_boundaries_that_were_corrected_are_kept(english, pin, tmp_path):
    plain = english.align(pin, PIN, rate=RATE).words
    given = [(word.start, word.end, word.label) for word in plain]
    moved = round(plain[0].end + 0.023, 4)
    given[:2] = (plain[0].start, moved, "please"), (moved, plain[1].end, "enter")
    result = english.align(pin, write_textgrid(tmp_path / "a.TextGrid", 2.4, {"words": given}), rate=RATE)
    assert [(word.start, word.end, word.label) for word in result.words] == given


def test_speech_between_the_annotated_stretches_is_no_mismatch(english, inputs, tmp_path):
    grid = write_textgrid(tmp_path / "a.TextGrid", 10.6, {"anna": [(4.48, 5.25, "leave your message")]})
    assert not english.align(inputs / "three.wav", grid).mismatches


def test_quiet_speech_between_loud_is_as_it_is_alone(english, digits, tmp_path):
    loud, quiet = at_peak(digits.with_name("cen5-fash-b.wav"), -1), at_peak(digits, -31)
    soundfile.write(audio := tmp_path / "a.wav", np.concatenate([loud, quiet, loud]), RATE)
    start, end = len(loud) / RATE, (len(loud) + len(quiet)) / RATE
    among = [one.label for one in english.recognize(audio).segments if start < one.start < end]
    assert edit_distance(english.recognize(quiet, rate=RATE).text.split(), among)["total"] <= 2
    result = english.align(audio, f"P I T T S B U R G H {DIGITS} P I T T S B U R G H")
    assert not result.mismatches and all(start < word.start < end for word in result.words[10:17])
    for flags in ["--model=none"], []:
        turns = json.loads(command("diarize", audio, "--format=json", *flags).stdout)["turns"]
        middles = [(word.start + word.end) / 2 for word in result.words[10:16]]
        assert all(any(turn["start"] < time < turn["end"] for turn in turns) for time in middles)


def test_a_quiet_noise_is_not_raised(digits):
    loud = at_peak(digits, 80)
    breath = np.pad(np.random.default_rng(0).normal(0, 100, RATE) * np.hanning(RATE), RATE // 2)
    passages = quiet_passages(Sound([loud, breath, loud], RATE))
    assert all(gain < 12 for _, _, gain in passages)


@pytest.mark.parametrize(("formants", "pitch"), [((730, 1090, 2440), 120), ((270, 2290, 3010), 220)])
def test_a_held_vowel_is_speech_to_its_end(english, formants, pitch):
    samples = vowel(3, formants, pitch)
    longest = max(english.recognize(samples, rate=RATE).segments, key=lambda one: one.end - one.start)
    (aligned,) = english.align(samples, "AA" if pitch == 120 else "IY", rate=RATE).phones
    for phone in longest, aligned:
        assert phone.label[0] in "AEIOU" and (phone.start, phone.end) == pytest.approx((0.5, 3.5), abs=0.1)


@pytest.mark.parametrize("length", [1, 80, 400])
def test_clicks_and_tones_are_no_speech(english, length):
    samples = np.zeros((40, RATE // 4))
    samples[:, 999 : 999 + length] = np.random.default_rng(0).normal(0, 0.2, (40, length))
    assert english.recognize(samples.ravel(), rate=RATE).text == ""
    tone = np.pad(0.3 * np.sin(np.arange(3 * RATE) * (0.1 + length / 2000)), RATE)
    assert english.recognize(tone, rate=RATE).text == ""


def test_a_wrong_word_is_flagged(english, digits):
    for index, wrong in enumerate(["many", "summer", "dog", "little", "which", "house"]):
        words = DIGITS.split()
        words[index] = wrong
        assert wrong in english.align(digits, words).mismatches[0].expected
    assert not english.align(digits, DIGITS).mismatches


@pytest.mark.parametrize(
    ("name", "text", "speakers"),
    [
        ("vtt_cue_starts_with_space_line.vtt", PIN, {""}),
        ("youtube_rolling.vtt", THREE, {""}),
        ("whisperx_segments.json", PIN, {""}),
        ("whisper_output.tsv", THREE, {""}),
        ("whisperx_speaker_labels.txt", PIN, {"SPEAKER_00", "SPEAKER_01"}),
        ("zoom_name_with_particle.vtt", PIN, {"Kim Doe", "Lee van der Roe"}),
        ("teams_minutes_seconds.txt", THREE, KIM_AND_LEE),
        ("elan_flex_tiers.eaf", THREE, {"A"}),
        ("elan_tab_export.txt", PIN, {"KIM"}),
        *(
            (f"{name}.TextGrid", THREE, {"KIM"})
            for name in ("style_tier", "times_start_at_120", "binary", "chronological")
        ),
    ],
)
def test_other_programs_transcripts(english, inputs, pin, name, text, speakers):
    result = english.align(pin if text == PIN else inputs / "three.wav", inputs / name, rate=RATE)
    assert [word.written.lower() for word in result.words] == text.split() and not result.mismatches
    assert {word.speaker for word in result.words} == speakers


def test_a_word_that_another_speaker_puts_in_is_theirs(english, pin, tmp_path):
    chat = write(tmp_path / "a.cha", "@UTF8\n*KIM:\tplease enter &*LEE:the conference pin number .")
    assert [word.speaker for word in english.align(pin, chat, rate=RATE).words] == [
        "KIM",
        "KIM",
        "LEE",
        *["KIM"] * 3,
    ]


@pytest.mark.parametrize("ipa", [False, True])
def test_what_recognize_printed_serves_under_another_name(english, universal, pin, ipa):
    model = universal if ipa else english
    for phones in (
        english.recognize(pin, rate=RATE, ipa=ipa).text,
        english.recognize(pin, rate=RATE, ipa=True).text,
    ):
        result = model.align(pin, f"conf-getpin {phones}", rate=RATE)
        assert len(result.phones) == len(phones.split()) and result.marks[0].written == "conf-getpin"


def test_letters_are_no_phones(english, digits):
    for letters in "S W A R T Z", "T V", "s w a r t z":
        assert [word.written for word in english.align(digits, letters).words] == letters.split()


def test_universal_says_what_it_cannot_read(universal, digits):
    assert "--language" in universal.align(digits, DIGITS).warnings[0]
    assert not universal.align(digits, "tu sɪks eɪt").warnings
    flagged = universal.align(digits, "lə (en)fʊt(fr) e")
    assert "".join(phone.label for phone in flagged.phones) == "ləfʊte"
    outside_tool("espeak-ng")
    for language, text, reason in ("ja", "私は", "must be in kana"), ("th", "สวัสดี", "Thai"):
        with pytest.raises(phonerec.InputError, match=reason):
            universal.align(digits, text, language=language)


def test_vowels_have_stress_from_the_lexicon_the_dictionary_or_a_guess(english, pin, tmp_path):
    soundfile.write(audio := tmp_path / "a.wav", pin, RATE)
    text = write(tmp_path / "a.txt", "please enter the conference pin numbur")
    flags = (
        "--lexicon",
        write(tmp_path / "lexicon", "enter EH2 N T ER1\npin P IH N"),
        "--output",
        tmp_path / "out",
    )
    for form in "textgrid", "json", "csv":
        command("align", "english", audio, text, *flags, "--format", form)
    grid = textgrid.openTextgrid(str(tmp_path / "out/a.TextGrid"), False)
    labels = [entry.label for entry in grid.getTier("phones").entries]
    assert grid.tierNames == ("words", "phones") and labels[:7] == ["P", "L", "IY1", "Z", "EH2", "N", "T"]
    assert [label[-1] for label in labels if label[0] in "AEIOU"] == list("121010110")
    phones = json.loads((tmp_path / "out/a.json").read_text())["phones"]
    assert [one["label"] + str(one["stress"]).replace("None", "") for one in phones] == labels
    rows = csv.DictReader(io.StringIO((tmp_path / "out/a.csv").read_text()))
    assert [row["label"] + row["stress"] for row in rows if row["tier"] == "phones"] == labels
    command("align", "english", audio, text, *flags, "--format=textgrid", "--tiers=all")
    assert len(textgrid.openTextgrid(str(tmp_path / "out/a.TextGrid"), False).tierNames) == 9


def test_new_fave_measures_both_speakers_vowels(english, inputs, tmp_path):
    fave, audio = outside_tool("fave-extract"), shutil.copy(inputs / "three.wav", tmp_path)
    command(
        "align",
        "english",
        audio,
        inputs / "two_speakers_for_new_fave.vtt",
        "--format=textgrid",
        "--output",
        tmp_path,
    )
    arguments = "audio-textgrid", audio, "three.TextGrid", "--speakers", "all", "--destination", "out"
    subprocess.run([fave, *arguments], cwd=tmp_path, check=True, capture_output=True)
    rows = list(csv.DictReader(io.StringIO((tmp_path / "out/three_points.csv").read_text())))
    measured = {(row["group"].replace("_", " "), row["word"], int(row["stress"])) for row in rows}
    words = english.align(audio, inputs / "two_speakers_for_new_fave.vtt").words
    vowels = [(word, phone) for word in words for phone in word.phones if phone.stress is not None]
    # It leaves out the vowels of up to 50 ms.
    long, every = (
        {(w.speaker, w.written, p.stress) for w, p in vowels if p.end - p.start > least}
        for least in (0.051, 0)
    )
    assert long <= measured <= every and sum(row["group"] == "Lee_Roe" for row in rows) >= 12
