"""Aligning transcripts as people write them, with and without times."""

import json
import shutil
import unicodedata

import numpy as np
import pytest
import soundfile
from praatio import textgrid

from phonerec import InputError
from tests.helpers import command, write, write_textgrid


def starts(alignment):
    return [word.start for word in alignment.words]


@pytest.fixture
def speech(recordings):
    """An utterance of at least three words: its file, samples, rate and words."""
    audio, words = next(pair for pair in recordings if len(pair[1]) >= 3)
    return audio, *soundfile.read(audio), words


def test_marks_are_listed_and_words_keep_their_spelling_and_place(model, speech):
    audio, _, _, words = speech
    text = f"[00:00:01] A: \u201c{words[0].title()}\u2014(laughs) {words[1].lower()},\n"
    text += f" {{NS}} {' '.join(words[2:])} [noise]."
    result, plain = model.align(audio, text), model.align(audio, words)
    assert [word.label for word in result.words] == words and not result.mismatches
    assert starts(result) == pytest.approx(starts(plain), abs=0.02)
    assert [mark.kind for mark in result.marks] == ["time", "speaker", "noise", "noise", "noise"]
    assert result.words[0].written == words[0].title() and {word.speaker for word in result.words} == {"A"}
    for one in *result.words, *result.marks:
        assert text.split("\n")[one.line - 1][one.column - 1 :].startswith(one.written)


@pytest.mark.parametrize("unknown", ["<unk>", "[unintelligible]", "\u043c\u0438\u0440"])
def test_unknown_speech_takes_the_time_of_the_word_that_it_stands_for(model, speech, unknown):
    audio, _, _, (first, _, *rest) = speech
    result, plain = model.align(audio, [first, unknown, *rest]), model.align(audio, speech[3])
    assert starts(result) == pytest.approx(starts(plain), abs=0.05) and not result.mismatches
    assert result.words[1].remark == "unknown speech" and result.words[1].phones[0].label == "spn"


def test_the_audio_decides_whether_brackets_and_labels_are_spoken(model, speech):
    audio, _, _, words = speech
    absent = next(word for word in model.words if word not in words)
    result = model.align(audio, f"{words[0].title()}: ({words[1]}) ({absent}) {' '.join(words[2:])}")
    assert [word.label for word in result.words] == words and not result.mismatches
    assert [mark.written for mark in result.marks] == [f"({absent})"]


def test_the_audio_chooses_a_numbers_reading(model, speech):
    audio, _, _, words = speech
    phones = [" ".join(phone.label for phone in word.phones) for word in model.align(audio, words).words]
    for first, second in ("two", "one"), ("twenty", "one"):
        result = model.align(audio, ["21", *words[2:]], lexicon={first: phones[0], second: phones[1]})
        assert result.words[0].remark.lower() == f"read as {first} {second}" and not result.mismatches


def test_words_stay_in_their_interval_unless_times_are_ignored(model, speech, tmp_path):
    audio, samples, rate, words = speech
    seconds = len(samples) / rate
    plain = np.array(starts(model.align(audio, words)))
    for take in range(3):
        times = take * seconds + 0.6, (take + 1) * seconds - 0.6  # a little too narrow
        grid = write_textgrid(
            tmp_path / "a.TextGrid", 3 * seconds, {"utterances": [(*times, " ".join(words))]}
        )
        result = model.align(np.tile(samples, 3), grid, rate=rate)
        assert starts(result) == pytest.approx(plain + take * seconds, abs=0.05) and not result.mismatches
    assert model.align(np.tile(samples, 3), grid, rate=rate, times=False).mismatches
    assert not any(word.phones for word in model.align(samples[:400], grid, rate=rate).words)


def test_overlapping_speakers_get_tiers_as_the_montreal_forced_aligner_names_them(
    model, work, recordings, tmp_path
):
    (one, rate), (other, _) = (soundfile.read(audio) for audio, _ in recordings[:2])
    said = [model.align(audio, words).words for audio, words in recordings[:2]]
    offset = said[0][-1].end - 0.2 - said[1][0].start
    mixed = np.pad(one, (0, len(other))) + np.pad(
        other, (round(offset * rate), len(one) - round(offset * rate))
    )
    soundfile.write(tmp_path / "a.wav", mixed / 2, rate)
    rows = [("anna", 0, said[0]), ("ben", offset, said[1])]
    lines = [
        f"x\t{name}\t{at + w[0].start}\t{at + w[-1].end}\t{' '.join(x.label for x in w)}"
        for name, at, w in rows
    ]
    command(
        "align",
        work,
        tmp_path / "a.wav",
        write(tmp_path / "a.txt", "\n".join(lines)),
        "--format=textgrid",
        "--output",
        tmp_path,
    )
    grid = textgrid.openTextgrid(str(tmp_path / "a.TextGrid"), False, reportingMode="error")
    for name, at, words in rows:
        entries = grid.getTier(f"{name} - words").entries
        assert [entry.label for entry in entries] == [word.label for word in words]
        assert [entry.start for entry in entries] == pytest.approx(
            [at + word.start for word in words], abs=0.25
        )
        assert grid.getTier(f"{name} - phones").entries


def test_a_corrected_text_is_read_and_not_our_own_textgrid_whatever_the_names_form(work, speech, tmp_path):
    audio, _, _, words = speech
    shutil.copy(audio, tmp_path / unicodedata.normalize("NFD", "café.wav"))
    write(tmp_path / "café.txt", " ".join(words[1:]))
    command("align", work, tmp_path, tmp_path, "--format=textgrid", "--output", tmp_path)
    write(tmp_path / "café.txt", f"{' '.join(words)} [cough]")
    done = command("align", work, tmp_path, tmp_path, "--format=json")
    assert [word["written"] for word in json.loads(done.stdout)["words"]] == words
    assert "café.txt: no words: [cough] (noise)" in done.stderr


@pytest.mark.parametrize("flags", [["--ipa"], [], ["--words"]])
def test_what_recognize_wrote_is_a_transcript(model, work, speech, tmp_path, flags):
    audio = speech[0]
    command("recognize", work, audio, *flags, "--output", tmp_path)
    result = model.align(audio, tmp_path / f"{audio.stem}.txt")
    assert " ".join(phone.label for phone in result.phones) == model.recognize(audio).text


def test_a_lexicons_unusable_entries_matter_only_if_they_are_used(model, speech, tmp_path):
    audio, _, _, words = speech
    lexicon = write(
        tmp_path / "a.dict", "<unk>\t0.99\t0.3\t1.8\t0.9\tspn\nrouge\t0.99\t0.14\t1.0\t1.0\tR UW1 QQ\n"
    )
    assert model.align(audio, words, lexicon=lexicon) == model.align(audio, words)
    assert model.align(audio, ["<unk>", *words[1:]], lexicon=lexicon).words[0].remark == "unknown speech"
    with pytest.raises(InputError, match=r"a\.dict:2: for 'rouge', the model has no phone 'QQ'"):
        model.align(audio, "Rouge", lexicon=lexicon)


def test_keywords_are_read_as_transcripts_are(model, speech):
    audio, _, _, words = speech
    phones = " ".join(f"{phone.label}1" for phone in model.align(audio, words).words[0].phones)
    expected = [(hit.start, hit.end) for hit in model.detect(audio, keywords=[" ".join(words[:2])]).keywords]
    hits = model.detect(audio, keywords=[f"\u201c{words[0].title()}-{words[1]}.\u201d"]).keywords
    assert [(hit.start, hit.end) for hit in hits] == expected != []
    assert model.detect(audio, keywords=[f"/{phones}/"]).keywords
    assert model.detect(audio, keywords=["zebra\u2019s"]).guessed[0][1].endswith("Z")


@pytest.mark.parametrize("hiss", [0, 3e-5])
@pytest.mark.parametrize("seconds", [10, 20])
def test_silence_around_the_speech_only_shifts_the_times(model, speech, hiss, seconds):
    audio, samples, rate, words = speech
    silence = np.random.default_rng(0).normal(0, hiss, seconds * rate)
    padded = np.concatenate([silence, samples, silence])
    assert model.recognize(padded, rate=rate).text == model.recognize(audio).text
    expected = np.add(starts(model.align(audio, words)), seconds)
    assert starts(model.align(padded, words, rate=rate)) == pytest.approx(expected, abs=0.021)


def test_a_channel_of_a_file_or_an_array(model, work, recordings, tmp_path):
    (one, rate), (other, _) = (
        soundfile.read(audio, frames=40000, fill_value=0) for audio, _ in recordings[:2]
    )
    soundfile.write(tmp_path / "a.wav", both := np.column_stack([one, other]), rate)
    expected = model.recognize(other, rate=rate).text
    assert model.recognize(both, rate=rate, channel=2).text == expected
    assert command("recognize", work, tmp_path / "a.wav", "--channel=2").stdout == f"a {expected}\n"


def test_a_transcript_far_too_long_for_its_audio_is_refused(model, speech):
    with pytest.raises(InputError, match=r"far too many for \d s of audio"):
        model.align(speech[0], "go " * 1_000_000)
