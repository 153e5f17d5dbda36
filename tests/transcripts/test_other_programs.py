"""Transcripts as recognisers, meeting programs and annotation tools write them."""

import io
import json
import zipfile
from pathlib import Path

import parselmouth
import pytest

from phonerec.base.errors import InputError
from phonerec.io.textgrid import read_textgrid
from phonerec.transcripts.annotations import annotations
from phonerec.transcripts.reader import is_transcript, read_transcript
from tests.helpers import write, write_textgrid
from tests.transcripts.test_reader import rows

TWO = [("anna", 1.0, 3.3, "good morning"), ("ben", 4.0, 6.2, "42")]
SEGMENTS = [dict(zip(("speaker", "start", "end", "text"), row, strict=True)) for row in TWO]


def cues(*texts, gap=0.0):
    timed = (f"00:0{n}.000 --> 00:0{n + 1 - gap:.3f}\n{text}\n" for n, text in enumerate(texts))
    return "WEBVTT\n\n" + "\n".join(timed)


@pytest.mark.parametrize(
    "content",
    [
        json.dumps({"text": "good morning 42", "segments": SEGMENTS}, indent=1),
        json.dumps(SEGMENTS),
        "id,speaker,start,end,text\nutt1,anna,1,3.3,good morning\nutt2,ben,4,6.2,42",
        "start\tend\tspeaker\ttext\n1000\t3300\tanna\tgood morning\n4000\t6200\tben\t42",
        'Speaker,Text,Start time,End time\nanna,"good morning",1,3.3\nben,42,4,6.2',
        ";; a comment\nf 1 anna 1.0 3.3 <o,f0,female> good { morning / mourning }\nf 1 ben 4.0 6.2 42\n"
        "f 1 gap 7.0 8.0 IGNORE_TIME_SEGMENT_IN_SCORING",
        "anna\tanna\t00:00:01.000\t1.0\t00:00:03.300\t3.3\t00:00:02.300\t2.3\tgood morning\n"
        "ben\tben\t00:00:04.000\t4.0\t00:00:06.200\t6.2\t00:00:02.200\t2.2\t42",
        "anna\t1.0\t3.3\t2.3\tgood morning\ta.eaf\nben\t4.0\t6.2\t2.2\t42\ta.eaf",
        "tx\tanna\t1000\t3300\tgood morning\nft\tanna\t1000\t3300\tbuenos días\ntx\tben\t4000\t6200\t42",
    ],
    ids=range(9),
)
def test_tables_and_recognisers_output_keep_their_times_and_speakers(tmp_path, content):
    assert rows(write(tmp_path / "a.txt", content)) == TWO


def test_a_file_about_several_recordings_gives_this_ones_lines(tmp_path):
    ctm = write(tmp_path / "a.ctm", "one 1 0.5 0.25 go 0.9\ntwo 1 1.0 0.5 stop 0.8")
    assert rows(ctm, recording=Path("x/two.wav")) == [("", 1.0, 1.5, "stop")]
    with pytest.raises(InputError, match="is about one, two, and none is 'three'"):
        rows(ctm, recording=Path("three.wav"))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (cues(" \none", "two"), "one two"),
        (
            cues("\none", "two\n\nNOTE not\nspoken\n\nthree\n \nname\n00:05.000 --> 00:06.000\nfour"),
            "one two three four",
        ),
        (cues(" \none", "one\n ", "one\ntwo", "two\n ", "two\ntwo", "two\nthree"), "one two two three"),
        (cues("a\nb", "a\nb\nc", "b\nc\nd"), "a b c d"),
        (cues("no", "no", "no", "yes"), "no no no yes"),
    ],
)
def test_subtitles_give_each_word_once(tmp_path, content, words):
    assert " ".join(row[3] for row in rows(write(tmp_path / "a.vtt", content))) == words


def test_a_name_before_every_cue_is_a_speaker_however_it_is_spelled(tmp_path):
    names = "Lee van der Roe", "kim's iPhone (she/her)"
    found = rows(write(tmp_path / "a.vtt", cues(*(f"{name}: hello" for name in names))))
    assert [(row[0], row[3]) for row in found] == [(name, "hello") for name in names]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("[SPEAKER_00]: go", [("SPEAKER_00", "speaker")]),
        ("Lee van der Roe: go", [("Lee van der Roe", "speaker")]),
        (
            "Doe, Kim\n1 hour 0 minutes 1 second\ngo",
            [("Doe, Kim", "speaker"), ("1 hour 0 minutes 1 second", "time")],
        ),
        ("she ran it in 4 minutes 2 seconds\nand won", []),
    ],
)
def test_labels_in_plain_text(text, expected):
    assert [(text[one.start : one.end], one.kind) for one in annotations(text, lambda _: False)] == expected


def test_chats_codes_leave_their_words(tmp_path):
    line = "@UTF8\n*CHI:\t&{l=laughs some words &}l=laughs &*MOT:mhm (1:05.15) mo:re ."
    (text,) = read_transcript(write(tmp_path / "a.cha", line)).texts
    assert text.text.replace("\xad", "").split() == ["some", "words", "mhm", "(1:05.15)", "more", "."]
    assert [(text.text[start:end].strip(), who) for start, end, who in text.asides] == [("mhm", "MOT")]


def elan(slots, tiers, media=""):
    """`slots` has milliseconds or None by name, and `tiers` rows of two slots and a text."""
    order = "".join(
        f'<TIME_SLOT TIME_SLOT_ID="{name}"' + ("/>" if time is None else f' TIME_VALUE="{time}"/>')
        for name, time in slots.items()
    )
    body = "".join(
        f'<TIER TIER_ID="{name}">'
        + "".join(
            f'<ALIGNABLE_ANNOTATION ANNOTATION_ID="{name}{a}" TIME_SLOT_REF1="{a}" TIME_SLOT_REF2="{b}">'
            f"<ANNOTATION_VALUE>{text}</ANNOTATION_VALUE></ALIGNABLE_ANNOTATION>"
            for a, b, text in annotated
        )
        + "</TIER>"
        for name, annotated in tiers.items()
    )
    return f"<ANNOTATION_DOCUMENT>{media}{order}{body}</ANNOTATION_DOCUMENT>"


@pytest.mark.parametrize(
    ("recording", "start"), [("My Talk.wav", 3), ("cam.mp4", 6), ("x.flac", 3), ("x.mov", 6)]
)
def test_elans_times_are_those_of_the_recording(tmp_path, recording, start):
    media = "".join(
        f'<MEDIA_DESCRIPTOR MEDIA_URL="file:///C:/{name}" TIME_ORIGIN="{origin}"/>'
        for name, origin in (("cam.mp4", 5000), ("My%20Talk.wav", 2000))
    )
    file = write(tmp_path / "a.eaf", elan({"a": 1000, "b": 2000}, {"anna": [("a", "b", "go")]}, media))
    assert rows(file, recording=Path(recording)) == [("anna", start, start + 1, "go")]


def test_elans_slots_without_times_may_come_in_any_order(tmp_path):
    slots = {"a": 1000, "c": 2000, "d": 9000, "b": None}
    file = write(tmp_path / "a.eaf", elan(slots, {"words": [("a", "b", "go"), ("b", "c", "on")]}))
    assert rows(file) == [("", 1, 2, "go"), ("", 1, 2, "on")]


@pytest.mark.parametrize(
    ("name", "intervals", "is_read"),
    [
        ("style", [(0, 9, "careful")], False),
        ("what she does", [(0, 4, "reading"), (4, 9, "free talk")], False),
        ("count", [(1, 3, "tale.009"), (5, 8, "tale.010")], False),
        ("A_phrase-gls-en", [(1, 3, "a b c d e f"), (5, 8, "g h i j k l")], False),
        ("ben", [(1, 3.5, "mhm")], True),
    ],
)
def test_a_tier_that_describes_the_speech_is_no_speaker(tmp_path, name, intervals, is_read):
    speech = [(1, 3, "this is what she said first"), (5, 8, "and this is what came then")]
    grid = write_textgrid(tmp_path / "a.TextGrid", 9, {"anna": speech, name: intervals})
    assert {row[0] for row in rows(grid)} == {"anna", *[name] * is_read}


def test_praats_other_forms_and_its_trigraphs(tmp_path):
    grid = write_textgrid(tmp_path / "a.TextGrid", 3, {"words": [(1, 2, r"\sh\swp"), (2, 3, r"caf\e'")]})
    stored = parselmouth.read(str(grid))
    stored.save_as_binary_file(str(tmp_path / "b.TextGrid"))
    parselmouth.praat.call(stored, "Save as chronological text file", str(tmp_path / "c.TextGrid"))
    for file in tmp_path.iterdir():
        assert rows(file) == [("", 1, 2, "ʃəp"), ("", 2, 3, "café")]
        assert read_textgrid(file)[0].intervals[1].text == "ʃəp"
    with pytest.raises(InputError, match="Praat cannot read it"):
        rows(write(grid, (tmp_path / "b.TextGrid").read_bytes()[:60]))


def test_the_times_of_a_part_count_from_its_start_only_if_the_recording_is_that_part(tmp_path):
    header = '"ooTextFile" "TextGrid" 120 130 <exists> 1 "IntervalTier" "a" 120 130 1 121 123 "go on"'
    choice = read_transcript(write(tmp_path / "a.TextGrid", header))
    assert [choice.on_recording(seconds).texts[0][1:3] for seconds in (10, 600)] == [(1, 3), (121, 123)]


def word_document():
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("word/document.xml", "<w:t>go</w:t>")
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (word_document(), "is a Word document .*plain text"),
        (r"{\rtf1\ansi go}", "is Rich Text .*plain text"),
        ("<!DOCTYPE html><p>go", "is a web page"),
        ('{"gain": 3}', "is JSON, but has no 'segments'"),
        ('{"segments": [\n', ":2: is damaged JSON"),
        ('{"segments": [{"start": NaN, "end": 1, "text": "go"}]}', "a time is impossible"),
    ],
    ids=range(6),
)
def test_other_formats_are_refused_by_name(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_transcript(write(tmp_path / "a.txt", content))


def test_json_beside_a_recording_is_a_transcript_only_if_it_has_text(tmp_path):
    assert is_transcript(write(tmp_path / "a.json", json.dumps(SEGMENTS)))
    assert not is_transcript(write(tmp_path / "b.json", '{"gain": 3}'))


def test_audacitys_labels_keep_their_times_unless_they_are_points(tmp_path):
    assert rows(write(tmp_path / "a.txt", "1.000000\t3,300000\tgo on")) == [("", 1, 3.3, "go on")]
    assert rows(write(tmp_path / "a.txt", "1.000000\t1.000000\tgo on")) == [("", 0, None, "go on")]
