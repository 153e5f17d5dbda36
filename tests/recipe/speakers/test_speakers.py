"""Stage 12 on the synthetic corpus, with synthetic music."""

import shutil

import numpy as np
import pytest

from phonerec.io.audio import AudioReader, write_wav
from phonerec.io.data_dir import DataDir
from phonerec.io.rttm import read_rttm
from phonerec.io.tables import read_table, read_tsv, write_table
from tests.helpers import all_results_printed, figures_of, results, run, step, under, write

ADAPTED = "tri_unadapted", "tri_mllr", "tri_mllr_tree", "tri_map"


def test_the_systems_are_scored_and_labelled_as_assembled(finished_run):
    work, done = finished_run
    figures = results(work)
    notes = {row["system"]: row["note"] for row in read_tsv(work / "results.tsv") if row["set"] == "test"}
    for system in ADAPTED:
        assert max(figures[name, "test", "WER"] for name in (system, f"{system}_oracle_speakers")) < 30
    kinds = "missed_speech", "false_speech", "speaker_error"
    parts = [figures["diarization", "test", kind] for kind in kinds]
    assert figures["diarization", "test", "DER"] == pytest.approx(sum(parts), abs=0.02) and max(parts[:2]) < 2
    assert notes["tri_unadapted"] == notes["diarization"] == "assembled recordings" and not notes["words_tri"]
    assert "word error rate, % (assembled recordings)" in all_results_printed(work)
    assert "tells only speech from silence" in done.stderr
    sweep = [(row["method"], row["classes_or_tau"]) for row in read_tsv(work / "exp/speakers/sweep.tsv")]
    assert sweep == [("mllr", "1"), ("mllr", "2"), ("mllr", "4"), ("map", "3"), ("map", "30")]


def test_words_are_timed_on_the_recordings_clock(quick_work):
    spans = DataDir(quick_work / "data/assembled/test").spans
    folder = quick_work / "exp/tri_mllr/decode_test"
    timed = [line.split() for line in (folder / "hyp.ctm").open()]
    assert {row[0] for row in timed} == {"test001"}
    texts = read_table(folder / "hyp.txt", allow_empty=True)
    in_time = [word for key in sorted(spans, key=lambda key: spans[key].start) for word in texts[key].split()]
    assert in_time == [row[4] for row in timed]


def test_breath_groups_are_valid_data_folders(quick_work):
    groups = quick_work / "exp/diarization"
    for name in "groups", "groups_oracle_speakers":
        data = DataDir(groups / name / "test")
        assert not data.problems() and sorted(data.ids, key=lambda key: (data.speakers[key], key)) == data.ids
    named = {speaker.removesuffix("_wide") for speaker in data.speakers.values()}
    assert named <= {f"synthetic{n}" for n in (13, 14, 15)}


def tune(seed, seconds=20):
    """Chords of a quarter to half a second."""
    rng = np.random.default_rng(seed)
    times = np.arange(4000) / 8000
    pitches = 220 * 2 ** (rng.integers(30, size=(3 * seconds, 3, 1)) / 12)
    chords = np.sin(2 * np.pi * pitches * times).sum(axis=1) * np.exp(-2 * times)
    return 3000 * np.concatenate([chord[: rng.integers(2000, 4000)] for chord in chords])


@pytest.fixture(scope="module")
def detector(quick_work, tmp_path_factory):
    folder = tmp_path_factory.mktemp("detector")
    data = quick_work / "data"
    for seed in range(5):
        write_wav(folder / f"my music/{seed}.wav", tune(seed), 8000)
    step("prepare_music", "--music", folder / "my music", folder / "music")
    inputs = data / "train", data / "lang", quick_work / "exp/mono", folder / "music"
    step("train_speech_detector", "--gaussians=16", *inputs, folder)
    return folder


def test_music_that_was_not_trained_on_is_told_from_speech(quick_work, detector, tmp_path):
    tracks = [(detector / f"music/{name}.txt").read_text().splitlines() for name in ("train", "dev", "test")]
    assert list(map(len, tracks)) == [3, 1, 1] and len({track for listed in tracks for track in listed}) == 5
    inputs = quick_work / "data/test", quick_work / "data/lang", quick_work / "exp/mono", detector / "music"
    step("assemble_recordings", "--interlude-probability=0.5", "--bed-probability=0.5", *inputs, tmp_path)
    step("diarize", tmp_path / "test", detector, tmp_path / "exp")
    figures = figures_of(tmp_path / "exp/decode_test")
    assert figures["missed_speech"] < 3 and figures["false_speech"] < 3 and figures["sound_accuracy"] > 85
    confusions = read_tsv(tmp_path / "exp/decode_test/scoring/sounds.tsv")
    sounds = "silence", "speech", "music", "speech_over_music"
    assert all(float(row[sound]) > 1 for row, sound in zip(confusions, sounds, strict=True))


def test_odd_recordings_without_a_reference(quick_work, detector, tmp_path):
    test = DataDir(quick_work / "data/test")
    rng = np.random.default_rng(0)
    speech = np.concatenate([AudioReader().read(test.spans[key])[0] for key in test.ids[:12]])
    audio = {
        "digital": (np.zeros(80_000), 16000),
        "hiss": (rng.normal(0, 30, 441_000), 44100),
        "music": (tune(9), 8000),
        "nothing": (np.zeros(100), 16000),
        "one": (speech, 16000),
        "short": (speech[:32_000], 16000),
    }
    for name, (samples, rate) in audio.items():
        write_wav(tmp_path / f"{name}.wav", samples, rate)
    write_table(tmp_path / "mine/wav.scp", {name: tmp_path / f"{name}.wav" for name in audio})
    mine, exp = tmp_path / "mine", tmp_path / "exp/diarization"
    step("diarize", mine, detector, exp)
    turns = read_rttm(exp / "decode_mine/hyp.rttm", list(audio))
    speakers = {name: {turn.speaker for turn in turns[name]} for name in turns if turns[name]}
    assert speakers == {"one": {"one_speaker01"}, "short": {"short_speaker01"}}
    sounds = {(row[0], row[4]) for row in map(str.split, (exp / "decode_mine/sounds.ctm").open())}
    assert ("music", "music") in sounds
    assert {sound for name, sound in sounds if name in ("digital", "hiss")} == {"silence"}

    passes = under(quick_work / "exp", "mono words_mono tri words_tri")
    inputs = mine, mine, exp / "groups", quick_work / "data/dev", quick_work / "data/lang_words", *passes
    step("adapt_speakers", *inputs, tmp_path / "exp/speakers")
    hypotheses = read_table(tmp_path / "exp/tri_mllr/decode_mine/hyp.txt", allow_empty=True)
    reference = " ".join(test.text[key] for key in test.ids[:12]).split()
    assert hypotheses.keys() == audio.keys() and not hypotheses["music"]
    words = hypotheses["one"].split()
    assert words[:3] == reference[:3] and len(words) == pytest.approx(len(reference), abs=5)


def test_only_silence_gives_empty_files(detector, tmp_path):
    write_wav(tmp_path / "a.wav", np.zeros(32_000), 16000)
    write(tmp_path / "mine/wav.scp", f"a {tmp_path}/a.wav\n")
    write(tmp_path / "mine/ref.rttm")
    assert "DER 0.00" in step("diarize", tmp_path / "mine", detector, tmp_path / "exp")
    assert (tmp_path / "exp/decode_mine/hyp.rttm").read_text() == ""


def test_the_reference_of_test_reaches_no_turn(quick_work, tmp_path):
    long = tmp_path / "long"
    shutil.copytree(quick_work / "data/assembled", long, ignore=shutil.ignore_patterns("wav"))
    write(long / "test/ref.rttm", "SPEAKER test001 1 0 60 <NA> <NA> all <NA> <NA>\n")
    original = quick_work / "exp/diarization"
    inputs = long / "dev", long / "test", quick_work / "exp/speech_detector"
    step("diarize", "--conf-dir", original / "conf", *inputs, tmp_path)
    assert (tmp_path / "decode_test/hyp.rttm").read_text() == (original / "decode_test/hyp.rttm").read_text()


def test_without_a_download_the_run_goes_on_without_music(tmp_path):
    nowhere = {"PHONEREC_CACHE": str(tmp_path), "PHONEREC_MIRROR": (tmp_path / "none").as_uri(), "PATH": ""}
    done = run("steps/prepare_music.py", tmp_path / "lists", env=nowhere)
    assert "could not download music" in done.stderr and "--music=DIR" in done.stderr
    assert (tmp_path / "lists/train.txt").read_text() == ""
    assert "no such folder" in step("prepare_music", "--music=typo", tmp_path / "lists", status=1)
