"""Stage 0 on transcripts as people write them, and on the layouts of well-known corpora."""

import shutil

import numpy as np
import pytest

from phonerec.io.ark import Scp
from phonerec.io.audio import AudioReader, wav_bytes
from phonerec.io.tables import read_table, read_tsv, write_table
from phonerec.lang.lexicon import read_lexicon
from tests.helpers import NOISE, add_recording, prepare, step, table, under, utterances, write
from tests.io.test_audio import encoded
from tests.transcripts.samples import SAMPLES


def test_every_timed_format_gives_segments_and_speakers(tmp_path):
    for suffix, content in SAMPLES.items():
        if suffix == ".srt":
            content = content.replace("{\\an8}", "ANNA: ").replace("\nit", "\nBEN: it")
        add_recording(tmp_path / "corpus" / suffix[1:], content, NOISE, suffix)
    data, printed = prepare("folder", tmp_path / "corpus")
    found = sorted((one.speaker.lower(), one.start, one.end, " ".join(one.text)) for one in utterances(data))
    assert found == [("anna", 0.5, 2, "good morning")] * 6 + [("ben", 1.5, 3.25, "it's late")] * 6
    assert "read the tiers 1 'default', 3 'ben', and not 2 'German'" in printed


def test_numbers_noises_and_unknown_speech_become_entries_and_are_listed(tmp_path):
    text = "A: Go [laughter]\n21 <unk> (home) wasn\u2019t".encode("utf-16")
    for speaker in "abcde":
        add_recording(tmp_path / f"corpus/{speaker}/1", text, NOISE)
    data, _ = prepare("folder", tmp_path / "corpus")
    assert set(table(data, "text").values()) == {"go 21 <unk> [home] wasn't"}
    lexicon = read_lexicon(data / "local/dict/guessed_lexicon.txt")
    guessed = {word: list(map(" ".join, variants)) for word, variants in lexicon.items()}
    assert guessed["21"][:2] == ["T W EH N T IY W AH N", "T UW W AH N"]
    assert guessed["<unk>"] == ["SPN"] and guessed["[home]"] == ["HH OW M", "SIL"]
    assert (data / "local/dict/silence_phones.txt").read_text().split() == ["SIL", "SPN"]
    rows = [list(row.values())[1:] for row in read_tsv(data / "local/normalised.tsv")]
    assert rows[:3] == [
        ["1", "1", "A", "speaker"],
        ["1", "7", "[laughter]", "noise"],
        ["2", "1", "21", "read as twenty one or two one"],
    ]


@pytest.mark.parametrize("layout", ["librispeech", "ljspeech", "common voice"])
def test_layouts_with_an_index(tmp_path, layout):
    root = tmp_path / "corpus"
    keys = [f"{speaker}-7-{take}" for speaker in range(10, 15) for take in range(2)]
    if layout == "librispeech":
        files = {key: root / f"LibriSpeech/dev-clean/{key[:2]}/7/{key}.flac" for key in keys}
        for key, file in files.items():
            write(file.with_name(f"{key[:4]}.trans.txt"), f"{key[:4]}-0 GO TWO\n{key[:4]}-1 GO TWO\n")
    elif layout == "ljspeech":
        files = {key: root / f"wavs/{key}.wav" for key in keys}
        rows = "".join(f'{key}|"Go, 2|"Go, two\r\n' for key in keys)
        write(root / "metadata.csv", rows.encode("utf-8-sig"))
    else:
        files = {key: root / f"en/clips/{key}.mp3" for key in keys}
        rows = "".join(f'{key[:2] * 64}\t{key}.mp3\t"Go" two.\t2\n' for key in [*keys, "19-gone"])
        for name in "validated", "other":
            write(root / f"en/{name}.tsv", f"client_id\tpath\tsentence\tup_votes\n{rows}")
    for file in files.values():
        write(file, wav_bytes(NOISE, 16000))
    data, printed = prepare("folder", root)
    found = utterances(data)
    assert sorted(one.audio for one in found) == sorted(files.values())
    assert {" ".join(one.text) for one in found} == {"go two"}
    assert len({one.speaker for one in found}) == (1 if layout == "ljspeech" else 5)
    assert ("no audio file 19-gone.mp3" in printed) == ("left out" in printed) == (layout == "common voice")


def test_a_channel_and_a_code_page_can_be_named(tmp_path):
    stereo = encoded(samples=np.column_stack([NOISE[::-1], NOISE]) / 32768)
    for speaker in "abcde":
        write(tmp_path / f"corpus/{speaker}/1.wav", stereo)
        write(tmp_path / f"corpus/{speaker}/1.txt", "café".encode("mac-roman"))
    data, _ = prepare("folder", tmp_path / "corpus", "--channel=2", "--encoding=mac-roman")
    for one in utterances(data):
        assert one.text == ["cafe"] and AudioReader().read(one.span)[0] == pytest.approx(NOISE, abs=1.1)


def test_utterances_with_anothers_transcript_are_named_and_not_trained_on(quick_work, tmp_path):
    train, lang = shutil.copytree(quick_work / "data/train", tmp_path / "train"), quick_work / "data/lang"
    assert read_tsv(train / "misfits.tsv") == []
    text = read_table(train / "text")
    one, other = sorted(text)[3], sorted(text)[50]
    write_table(train / "text", text | {one: text[other], other: text[one]})
    mono, tri = under(tmp_path, "mono tri")
    printed = step("train_mono", "--iterations=12", "--total-gaussians=150", train, lang, mono)
    rows = read_tsv(train / "misfits.tsv")
    assert {row["utterance"] for row in rows} == {one, other} and "2 of 120 utterances fit" in printed
    assert float(rows[0]["misfit"]) >= float(rows[1]["misfit"])
    step("train_tri", "--rounds=2", "--iterations=2", train, lang, mono, tri)
    assert set(Scp(mono / "ali.scp")) == set(Scp(tri / "ali.scp")) == text.keys() - {one, other}
