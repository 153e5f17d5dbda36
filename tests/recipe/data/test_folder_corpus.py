"""./run.sh --corpus folder, on the synthetic speech laid out as people keep theirs."""

import shutil
import unicodedata

import numpy as np
import pytest
import soundfile
from scipy.signal import resample_poly

from phonerec.io.audio import write_wav
from phonerec.io.data_dir import DataDir
from phonerec.io.tables import read_tsv
from tests.helpers import (
    NOISE,
    add_recording,
    prepare,
    results,
    run,
    speakers,
    step,
    table,
    under,
    utterances,
    write,
    write_textgrid,
)


@pytest.fixture
def root(tmp_path):
    """Five speakers who each say two things."""
    for speaker in ("1", "13", "Zoë $x", "a", "a-b"):
        for stem in ("one", "two"):
            add_recording(tmp_path / "corpus" / speaker / stem, "go home")
    return tmp_path / "corpus"


def test_a_messy_folder_trains_a_recogniser(quick, quick_work, tmp_path):
    root = tmp_path / "my 'cörpus' $HOME"
    spoken = utterances(quick_work / "data")
    for index, utterance in enumerate(spoken):
        samples = soundfile.read(utterance.audio)[0]
        stem = root / f"Speaker {utterance.speaker[-2:]}" / f"take {index % 12}"
        text = " ".join(utterance.text).capitalize() + ".\r\n"
        if index % 4:
            suffix, encoding = [(".txt", "utf-8-sig"), (".LAB", "utf-16"), (".TXT", "utf-8")][index % 3]
            write(stem.with_suffix(suffix), text.replace(" ", ",\u00a0", 1).encode(encoding))
        else:
            write_textgrid(stem.with_suffix(".TextGrid"), 9, {"speech": [(0.01, len(samples) / 16000, text)]})
        form, up = [("WAV", 1), ("FLAC", 3), ("NIST", 1), ("OGG", 2), ("MP3", 1)][index % 5]
        suffix = ".WAV" if form == "NIST" else f".{form.lower()}"  # as TIMIT names them
        channels = np.tile(resample_poly(samples, up, 1)[:, None], up % 2 + 1)
        soundfile.write(stem.with_suffix(suffix), channels, 16000 * up, format=form)
    shutil.copy(quick_work / "data/local/dict/lexicon.txt", root)
    work = root / "work here"
    arguments = "--corpus=folder", "--corpus-dir", root, quick[1], "--work-dir", work
    run("run.sh", *arguments, "--nj=1", "--stop-stage=5")
    assert sorted(table(work / "data", "text").values()) == sorted(" ".join(u.text) for u in spoken)
    assert max(results(work)[system, "test", "PER"] for system in ("mono", "stc_kb")) < 30
    parts = speakers(work / "data")
    assert list(map(len, parts)) == [12, 2, 2] and len(set().union(*parts)) == 16
    assert "valid" in run("utils/validate_data_dir.py", work / "data/train").stdout

    assert "data is up to date" in run("run.sh", *arguments, "--stop-stage=0").stderr
    add_recording(root / "Speaker 00/new", "moon")
    assert f"since {root} has changed" in run("run.sh", *arguments, "--stop-stage=0").stderr


def test_awkward_names_sort_as_kaldi_needs_and_the_split_repeats(root):
    data, _ = prepare("folder", root)
    utt2spk, before = table(data, "utt2spk"), (data / "test/utt2spk").read_text()
    assert len(utt2spk) == 10 and [utt2spk[key] for key in sorted(utt2spk)] == sorted(utt2spk.values())
    assert (data / "local/dict/lexicon.txt").read_text() == "go G OW\nhome HH OW M\n"
    moved = root.rename(root.with_name("elsewhere"))
    assert (prepare("folder", moved)[0] / "test/utt2spk").read_text() == before


def test_set_folders_are_respected_and_few_speakers_get_a_warning(tmp_path):
    for name in ("TRAIN/anna/1", "TRAIN/anna/2", "TRAIN/anna/3", "test/bob/1", "stray"):
        add_recording(tmp_path / "corpus/wav" / name, "go")
    data, stderr = prepare("folder", tmp_path / "corpus")
    assert DataDir(data / "test").ids == ["bob-1"] and len(DataDir(data / "train").ids) == 2
    assert "split is by utterance" in stderr and "stray.wav is left out" in stderr


def test_what_is_of_no_use_is_named_and_the_rest_goes_on(root):
    clean = table(prepare("folder", root)[0], "text")
    useless = {
        "zeros": ("go", np.zeros(16000)),
        "a frame": ("go", NOISE[:100]),
        "too short": ("go home " * 20,),
        "empty": (" \n",),
        "no words": ("...",),
        "lexicon": ("\u0436 go \u0436",),
    }
    for number, content in enumerate(useless.values()):
        add_recording(root / f"a/{number}", *content)
    write_wav(root / "a/untranscribed.wav", NOISE, 16000)
    write(root / "a/._one.wav", "what macOS leaves")
    shutil.copy(root / "a/one.wav", root / "a/one.WAV.wav")
    data, stderr = prepare("folder", root)
    assert table(data, "text") == clean and "\u0436 (2)" in stderr
    reasons = {row["what"].rpartition("/")[2]: row["why"] for row in read_tsv(data / "local/left_out.tsv")}
    assert "no transcript" in reasons.pop("untranscribed.wav") and len(reasons) == len(useless)
    assert all(why in reasons[f"{number}.wav"] for number, why in enumerate(useless))


def test_all_damage_is_reported_together_and_nothing_is_lost(root):
    before = table(prepare("folder", root)[0], "text")
    write(root / "1/one.wav")
    write(root / "1/two.wav", (root / "a/one.wav").read_bytes()[:9000])
    write(root / "13/one.txt", "go\ncafé".encode("cp1252"))
    write(root / "13/two.TextGrid", "not one")
    soundfile.write(root / "a/one.flac", np.ones(99), 16000)
    write(root / "lexicon.txt", "go G OW\nhome\n")
    data, stderr = prepare("folder", root, status=1)
    assert "1/one.wav: is empty" in stderr and "1/two.wav: is cut short" in stderr
    for place in "13/one.txt:2:", "two.TextGrid:1:", "one.flac:", "lexicon.txt:2:":
        assert place in stderr
    assert "6 problems" in stderr and table(data, "text") == before


def test_a_file_name_never_becomes_a_command(root):
    (root / "a/one.wav").rename(root / "a/one.;touch ran |")
    assert "a wav.scp cannot hold this name" in prepare("folder", root, status=1)[1]


def test_accents_match_whether_composed_or_not(root):
    for path in root.rglob("*.txt"):
        write(path, unicodedata.normalize("NFD", "CAFÉ!"))
    write(root / "lexicon.txt", "# French\ncafé(2) 0.5 k a f e\n")
    assert set(table(prepare("folder", root)[0], "text").values()) == {"café"}


@pytest.mark.parametrize(
    ("suffix", "phones"),
    [(".txt", "sil G OW1 sp"), (".lab", "sil \u0283 o\u028a sp"), (".phn", "h# g ow pau")],
)
def test_transcripts_of_phones(root, suffix, phones):
    for path in list(root.rglob("*.txt")):
        write(path.with_suffix(suffix), phones)
    data, _ = prepare("folder", root)
    assert set(table(data, "phone_text").values()) == {" ".join(["SIL", *phones.split()[1:3], "SIL"])}
    step("prepare_lang", *under(data, "local/dict train lang"))
    assert f"{phones.split()[2]} vowel mid" in (data / "lang/attributes.txt").read_text()


def test_a_table_of_ones_own_and_transcripts_in_their_own_tree(tmp_path):
    for speaker in "abcde":
        write_wav(tmp_path / f"corpus/wav/{speaker}/1.wav", NOISE, 16000)
        write(tmp_path / f"corpus/txt/{speaker}/1.txt", "@ r\\")
    write(tmp_path / "corpus/attributes.txt", "attributes: open shut\n@ open\nr\\ shut\n")
    data, _ = prepare("folder", tmp_path / "corpus")
    step("prepare_lang", *under(data, "local/dict train lang"))
    attributes = (data / "lang/attributes.txt").read_text()
    assert attributes == "attributes: open shut silence\nSIL silence\n@ open\nr\\ shut\n"
    assert sorted(table(data, "utt2spk").values()) == list("abcde")


def test_ratings_find_their_utterances_by_the_audio_file(root):
    rows = "utterance,word,phone,rating\n{0},go,g,2\n{0},go,OW1,0.5\n{0},home,HH,1\nlost,x,G,2\n"
    write(root / "Ratings.csv", rows.format("Zoë $x/one.wav"))
    data, printed = prepare("folder", root)
    ((key, rated),) = table(data, "ratings").items()
    assert rated == "g 2 OW1 0.5 | HH 1" and table(data, "wav.scp")[key].endswith("Zoë $x/one.wav")
    assert "not in the corpus: lost" in printed
    for text, message in (
        (rows.format("one"), "'one' could be any of"),
        (rows.format("three"), "rates no utterance"),
        (rows.format("13/two").replace("HH", "H"), "Ratings.csv:4: 'H' is no phone"),
    ):
        write(root / "Ratings.csv", text)
        assert message in prepare("folder", root, status=1)[1]
