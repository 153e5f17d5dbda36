"""The commands that take audio, run as a user runs them."""

import base64
import csv
import io
import json
import os
import re
import shutil
import subprocess

import pytest
import soundfile
from praatio import textgrid
from scipy.signal import resample_poly

from phonerec.cli.recordings import find_recordings
from phonerec.io.data_dir import DataDir
from phonerec.io.landmarks import read_marks
from phonerec.io.tables import read_table
from tests.helpers import command, outside_tool, write

AWKWARD = '=1+"é" <b>;;$x'
PRAAT_SCRIPT = """form x
    sentence file
endform
Read from file: file$
tiers = Get number of tiers
for tier to tiers
    name$ = Get tier name: tier
    count = Get number of intervals: tier
    for interval to count
        label$ = Get label of interval: tier, interval
        start = Get start time of interval: tier, interval
        appendInfoLine: name$, tab$, fixed$(start, 4), tab$, label$
    endfor
endfor
"""


def test_the_line_that_ends_a_run_works_as_pasted(finished_run, tmp_path):
    work, done = finished_run
    line = done.stdout.splitlines()[-1]
    printed = subprocess.run(
        ["bash", "-c", line],
        cwd=tmp_path,
        env={"PATH": os.defpath},
        capture_output=True,
        text=True,
        check=True,
    )
    first = min(read_table(work / "exp/final_packed/decode_test/hyp.txt").items())[1]
    assert "phonerec recognize" in line and printed.stdout.split()[1:] == first.split()


def test_the_test_audio_gives_final_packed(work):
    test = DataDir(work / "data/test")
    for flags, system in ((), "final_packed"), (("--words",), "words_final_packed"):
        lines = command(
            "recognize", work, *flags, *(test.spans[key].audio for key in test.ids)
        ).stdout.splitlines()
        expected = read_table(work / f"exp/{system}/decode_test/hyp.txt")
        assert lines == [f"{test.spans[key].audio.stem} {expected[key]}" for key in test.ids]


def test_a_folder_of_many_forms_with_bad_files_among_them(work, recordings, tmp_path):
    audio, words = recordings[0]
    folder = tmp_path / "in"
    samples, rate = soundfile.read(audio)
    for name, new_rate in ("a/x.flac", 44100), ("b/x.ogg", 48000), ("y.mp3", 22050), ("z.aiff", rate):
        soundfile.write(write(folder / name), resample_poly(samples, new_rate, rate), new_rate)
    write(folder / "c.wav", audio.read_bytes()[:-999])
    write(folder / "notes.txt", "no audio")
    (tmp_path / "empty").mkdir()
    streamed = bytearray(audio.read_bytes())
    streamed[40:44] = b"\xff" * 4
    done = command(
        "recognize", "--words", work, folder, "-", "gone.wav", "empty", status=1, stdin=streamed, cwd=tmp_path
    )
    hypotheses = {line.split()[0]: line.split()[1:] for line in done.stdout.splitlines()}
    assert list(hypotheses) == ["y", "z", "a_x", "b_x", "stdin"] and all(hypotheses.values())
    assert hypotheses["z"] == hypotheses["a_x"] == hypotheses["stdin"] == words
    assert re.fullmatch(
        r".*c\.wav: is cut short.*\n.*gone\.wav: no such.*\n.*empty: holds no.*\n.*3 of 8.*\n", done.stderr
    )


def test_each_recording_gets_a_name_of_its_own(tmp_path):
    paths = "a/x.wav", "a/x.flac", "b/y.wav", "c/Y.wav", "c/z z.wav", "c/z_z.wav", "k.wav", "k.wav"
    names = [recording.name for recording in find_recordings([str(tmp_path / path) for path in paths])]
    assert names == ["x_wav", "x_flac", "b_y", "c_Y", "z z_wav_5", "z_z_wav_6", "k"]


def test_wrong_flags_fail_once_and_overwrite_nothing(work, recordings, tmp_path):
    audio = shutil.copy(recordings[0][0], tmp_path / "a.wav")
    text = write(tmp_path / "a.txt", " ".join(recordings[0][1]))
    for arguments, status, message in (
        (("recognize", work, audio, recordings[1][0], "--words", "--ipa"), 1, "not both"),
        (("recognize", work, audio, "--nbest=0"), 2, "whole number"),
        (("recognize", audio, work), 1, "is damaged"),
        (("detect", work, audio, "--keywords=mine.txt"), 1, "mine.txt: no such file"),
        (("diarize", audio, recordings[1][0], "--format=textgrid", "--model=none"), 1, "Add --output"),
        (("detect", work, audio, recordings[1][0], "--format=html"), 1, "Add --output"),
        (("align", work, audio, text, "--format=ctm", "--ctm-ratings"), 1, "has no rater"),
        (("align", work, audio, text, "--output", tmp_path), 1, "a.txt: is an input"),
    ):
        done = command(*arguments, status=status)
        assert message in done.stderr and done.stderr.count("\n") == 1 and not done.stdout
    assert text.read_text().split() == recordings[0][1]


def test_each_command_writes_a_page_that_needs_nothing_beside_it(model, work, recordings, tmp_path):
    audio, words = recordings[0]
    named = shutil.copy(audio, tmp_path / f"{AWKWARD}.wav")
    command("recognize", work, named, recordings[1][0], "--format=html", "--output", tmp_path / "pages")
    pages = {
        f"{model.recognize(audio).segments[0].label}, confidence ": (
            tmp_path / f"pages/{AWKWARD}.html"
        ).read_text(),
        f"{words[0]}, goodness ": command(
            "align", work, named, write(tmp_path / "a.txt", " ".join(words)), "--format=html"
        ).stdout,
        "vowel, confidence ": command("detect", work, "-", "--format=html", stdin=audio.read_bytes()).stdout,
    }
    for remark, page in pages.items():
        assert f'aria-label="{remark}' in page and "<b>" not in page
        assert {link[:5] for link in re.findall(r'(?:src|href)="([^"]*)"', page)} == {"data:"}
        (clip,) = re.findall(r"<template[^>]*>([^<]*)", page)
        assert soundfile.read(io.BytesIO(base64.b64decode(clip)))[0] == pytest.approx(
            soundfile.read(audio)[0]
        )
    assert 'class="tracks"' in page and ">nasal<" in page


def test_names_stay_text_and_the_formats_agree(model, work, recordings, tmp_path):
    audio = shutil.copy(recordings[0][0], tmp_path / f"{AWKWARD}.wav")
    expected = model.recognize(audio, ipa=True)
    labels = expected.text.split()
    assert labels != model.recognize(audio).text.split()
    printed = command("recognize", work, audio, recordings[1][0], "--ipa", "--format=csv").stdout
    rows = list(csv.DictReader(io.StringIO(printed)))
    assert [row["label"] for row in rows if row["file"] == f"'{AWKWARD}"] == labels
    assert len({row["file"] for row in rows}) == 2
    record = json.loads(command("recognize", work, audio, "--ipa", "--nbest=3", "--format=json").stdout)
    assert record["file"] == AWKWARD and record["nbest"][0]["text"] == record["text"] == expected.text
    assert [phone["start"] for phone in record["segments"]] == [phone.start for phone in expected.segments]


@pytest.fixture(scope="module")
def aligned_grid(model, work, recordings, tmp_path_factory):
    """From a folder, with a word that is awkward and one that is not spoken."""
    folder = tmp_path_factory.mktemp("aligned")
    audio, words = recordings[0]
    shutil.copy(audio, folder / "a.wav")
    phones = " ".join(phone.label for phone in model.align(audio, words).words[0].phones)
    lexicon = write(folder / "lexicon", f'a"é"b {phones}\nlong {" ".join(model.phones)}\n')
    write(folder / "a.lab", " ".join(['a"é"b', *words[1:], "long"]))
    done = command(
        "align",
        work,
        folder,
        folder,
        "--lexicon",
        lexicon,
        "--format=textgrid",
        "--tiers=all",
        "--ipa",
        "--output",
        folder,
    )
    assert re.search(r"a\.lab: does not match from [\d.]+ to [\d.]+ s; not spoken: long", done.stderr)
    return folder / "a.TextGrid"


def test_an_alignment_has_its_tiers(aligned_grid, recordings):
    grid = textgrid.openTextgrid(str(aligned_grid), False, reportingMode="error")
    assert grid.tierNames == ("words", "phones", "goodness", "remarks", "mismatches", "stops", "vot")
    assert [entry.label for entry in grid.getTier("words").entries] == ['a"é"b', *recordings[0][1][1:]]
    assert [entry.label for entry in grid.getTier("mismatches").entries] == ["not spoken: long"]


def test_praat_opens_the_textgrids(aligned_grid, work, recordings, tmp_path):
    praat = outside_tool("praat_nogui", "praat")
    script = write(tmp_path / "list.praat", PRAAT_SCRIPT)
    empty = tmp_path / "empty.wav"
    soundfile.write(empty, [], 8000)
    for name, *inputs in ("recognize", work), ("detect", work), ("diarize", "--model=none"):
        command(name, *inputs, recordings[0][0], empty, "--format=textgrid", "--output", tmp_path / name)
    files = [aligned_grid, *tmp_path.glob("*/*.TextGrid")]
    assert len(files) == 7
    for file in files:
        done = subprocess.run(
            [praat, "--utf8", "--run", script, file], capture_output=True, check=True, env={"HOME": tmp_path}
        )
        rows = [line.split("\t") for line in done.stdout.decode().splitlines()]
        tiers = textgrid.openTextgrid(str(file), True).tiers
        expected = [
            (tier.name, round(entry.start, 4), entry.label) for tier in tiers for entry in tier.entries
        ]
        assert [(name, float(start), label) for name, start, label in rows] == expected


def test_the_nist_tools_read_ctm_and_rttm(work, recordings, long_speech, tmp_path):
    def nist(*words):
        return subprocess.run(
            [outside_tool("sctk"), *words], capture_output=True, text=True, check=True, cwd=tmp_path
        ).stdout

    outside_tool("sctk")
    samples, rate, spans = long_speech
    audio = tmp_path / "long.wav"
    soundfile.write(audio, samples, rate)
    command("recognize", work, audio, "--words", "--format=ctm", "--output", tmp_path)
    command("diarize", audio, "--model", work, "--output", tmp_path)
    assert "Validated" in nist("ctmValidator", "-i", "long.ctm")
    assert "ERROR" not in nist("rttmValidator", "-p", "-i", "long.rttm")
    stm = (
        f"long 1 s {a:.2f} {b:.2f} {' '.join(words)}\n"
        for (a, b), (_, words) in zip(spans, recordings, strict=True)
    )
    write(tmp_path / "ref.stm", "".join(stm))
    summary = nist("sclite", "-r", "ref.stm", "stm", "-h", "long.ctm", "ctm", "-o", "dtl", "stdout")
    assert float(re.search(r"Percent Total Error += +([\d.]+)", summary)[1]) < 6
    write(
        tmp_path / "ref.rttm",
        "".join(f"SPEAKER long 1 {a:.2f} {b - a:.2f} <NA> <NA> s <NA> <NA>\n" for a, b in spans),
    )
    summary = nist("md-eval", "-c", "0.25", "-r", "ref.rttm", "-s", "long.rttm")
    assert all(
        float(re.search(rf"{kind} SPEECH =.*\( *([\d.]+) percent", summary)[1]) < 10
        for kind in ("MISSED", "FALARM")
    )


def test_diarizing_needs_no_model(long_speech, tmp_path):
    samples, rate, spans = long_speech
    audio = tmp_path / "long.flac"
    soundfile.write(audio, samples, rate)
    turns = json.loads(command("diarize", audio, "--format=json", "--model=none").stdout)["turns"]
    assert all(any(turn["start"] < b and a < turn["end"] for turn in turns) for a, b in spans)
    assert not any(turn["start"] < b + 0.5 < turn["end"] for turn in turns for _, b in spans)


def test_the_number_of_speakers_can_be_given(long_speech, tmp_path):
    soundfile.write(tmp_path / "a.wav", *long_speech[:2])
    for count in 1, 4:
        lines = command(
            "diarize", tmp_path / "a.wav", f"--speakers={count}", "--model=none"
        ).stdout.splitlines()
        assert len({line.split()[7] for line in lines}) == count


def test_detect_gives_tracks_and_landmarks_that_the_recipe_reads(model, work, recordings, tmp_path):
    audio, words = recordings[0]
    expected = model.detect(audio)
    command("detect", work, audio, "--format=ctm", "--output", tmp_path)
    marks = [(mark.key, mark.name, mark.start) for mark in read_marks(tmp_path, "")]
    assert marks == [(audio.stem, mark.label, mark.start) for mark in expected.landmarks]
    printed = command("detect", work, audio, "--tracks", "--format=csv").stdout
    rows = list(csv.DictReader(io.StringIO(printed)))
    assert [float(row["vowel"]) for row in rows] == pytest.approx(expected.tracks["vowel"], abs=0.006)
    done = command(
        "detect", work, audio, "--keywords", write(tmp_path / "k", words[0].lower()), "--only=keywords"
    )
    assert done.stdout.split()[1:5:3] == ["keywords", words[0]]


def test_guesses_go_into_a_file_that_keeps_the_users_corrections(work, recordings, tmp_path):
    audio, words = recordings[0]
    text, listed = write(tmp_path / "t.txt", " ".join(["Snoff", *words])), tmp_path / "guessed_lexicon.txt"
    assert "guessed how to pronounce Snoff (S N" in command("align", work, audio, text, cwd=tmp_path).stderr
    assert listed.read_text().startswith("Snoff S N")
    write(listed, "snoff S N IY F\n")
    write(text, " ".join(["Snoff", "Blem", *words]))
    for lexicon in [f"--lexicon={listed}"], []:
        command("align", work, audio, text, *lexicon, cwd=tmp_path)
        assert listed.read_text() == "snoff S N IY F\nBlem B L EH M\n"
    assert "no pronunciation is known" in command("align", work, audio, text, "--no-guess", status=1).stderr
