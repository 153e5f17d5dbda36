"""Guessed pronunciations in stage 0, and LibriSpeech's layout."""

import hashlib
import shutil

import prepare_librispeech
import pytest

from phonerec.io.data_dir import DataDir
from phonerec.io.tables import read_table, read_tsv
from phonerec.lang.lexicon import read_lexicon
from tests.helpers import add_recording, prepare, results, run, step, table, write


@pytest.fixture
def root(tmp_path):
    """Five speakers, of whom one says a word that cmudict lacks, and one a word of another script."""
    for speaker, text in zip("abcde", ["go home", "go Glemping!", "go", "home", "go \u043c"], strict=True):
        for take, words in enumerate([text, "go home"]):
            add_recording(tmp_path / "corpus" / speaker / str(take), words)
    return tmp_path / "corpus"


def test_guesses_are_listed_can_be_corrected_and_can_be_turned_off(root, tmp_path):
    data, printed = prepare("folder", root)
    listed = data / "local/dict/guessed_lexicon.txt"
    guesses = read_lexicon(listed)
    assert str(listed) in printed and list(guesses) == ["Glemping"] and len(table(data, "text")) == 9
    assert read_lexicon(data / "local/dict/lexicon.txt")["Glemping"] == guesses["Glemping"]
    assert read_tsv(data / "local/missing_words.tsv") == [{"word": "\u043c", "count": "1"}]

    prepare("folder", root, f"--extra-lexicon={write(tmp_path / 'mine.txt', 'glemping G L IY M P')}")
    assert read_lexicon(data / "local/dict/lexicon.txt")["glemping"] == [("G", "L", "IY", "M", "P")]
    assert not listed.exists()
    damaged = f"--extra-lexicon={write(tmp_path / 'mine.txt', 'x')}"
    assert "mine.txt:1: 'x' has no phones" in prepare("folder", root, damaged, status=1)[1]

    prepare("folder", root, "--guess=false")
    assert len(table(data, "text")) == 8 and not listed.exists()


def test_a_corpus_with_its_own_lexicon_learns_from_that(root):
    write(root / "lexicon.txt", "go g o\nhome h o m e\nlemon l e m o n\npig p i g\nnip n i p\n<unk> spn\n")
    data, _ = prepare("folder", root)
    assert read_lexicon(data / "local/dict/guessed_lexicon.txt")["Glemping"][0] == tuple("glemping")


def test_phone_errors_leave_out_the_utterances_with_a_guess(quick_work, tmp_path):
    data, lang = quick_work / "data", shutil.copytree(quick_work / "data/lang", tmp_path / "lang")
    system = shutil.copytree(quick_work / "exp/mono", tmp_path / "exp/mono")
    write(lang / "guessed_lexicon.txt", "RED R EH D\nBLUE B L UW\n")
    printed = step("decode", "--ngram-orders=2", data / "dev", data / "test", lang, system)
    run("utils/show_results.py", tmp_path)
    texts = DataDir(data / "test").text
    kept = [key for key, text in texts.items() if not {"RED", "BLUE"} & set(text.split())]
    assert 12 < len(kept) == results(tmp_path)["mono", "test", "utterances"] < 36
    assert f"on the {len(kept)} of 36 utterances" in printed
    assert len(read_table(system / "decode_test/hyp.txt")) == 36

    subset = write(tmp_path / "kept", "\n".join(kept))
    run("utils/subset_data_dir.py", f"--utterances={subset}", data / "test", tmp_path / "subset")
    step("decode", "--ngram-orders=2", data / "dev", tmp_path / "subset", lang, system)
    run("utils/show_results.py", tmp_path)
    found = results(tmp_path)
    for system_name, metric in ("mono", "PER"), ("mono_oracle", "PER"), ("mono", "density"):
        assert found[system_name, "subset", metric] == found[system_name, "test", metric]


def test_librispeech_has_its_fixed_splits(tmp_path):
    speakers = {"train-clean-5": [19], "dev-clean": [1000, 84, 174, 251, 422, 652], "test-clean": [61]}
    for part, numbers in speakers.items():
        for number in numbers:
            lines = "".join(f"{number}-7-{take:04} GO GLEMPING\n" for take in range(6))
            write(tmp_path / f"LibriSpeech/{part}/{number}/7/{number}-7.trans.txt", lines)
    corpus = prepare_librispeech.read(tmp_path, prepare_librispeech.LibriSpeechOptions())
    assert [u.id for u in corpus.dev] == [f"{n}-7-000{take}" for n in (652, 84) for take in (0, 2, 4)]
    assert [u.id for u in corpus.test] == ["61-7-0000", "61-7-0005"] and len(corpus.train) == 6
    assert list(corpus.guessed) == ["GLEMPING"] and corpus.test[0].audio.name == "61-7-0000.flac"
    wider = prepare_librispeech.read(tmp_path, prepare_librispeech.LibriSpeechOptions(train=("dev-clean",)))
    assert {u.speaker for u in wider.train} == {"174", "251", "422", "1000"}


def test_librispeech_is_downloaded_part_by_part(mirror, tmp_path, monkeypatch):
    for part in "train-clean-5", "dev-clean", "test-clean":
        chapter = tmp_path / f"{part}/LibriSpeech/{part}/1/7"
        write(chapter / "1-7.trans.txt", "1-7-0 GO\n")
        write(chapter / "1-7-0.flac")
        shutil.make_archive(mirror / part, "gztar", tmp_path / part)
        md5 = hashlib.md5((mirror / f"{part}.tar.gz").read_bytes()).hexdigest()
        monkeypatch.setitem(prepare_librispeech.PARTS, part, prepare_librispeech.Part(12, 1, md5))
    options = prepare_librispeech.LibriSpeechOptions()
    corpus = prepare_librispeech.read(prepare_librispeech.download(options), options)
    assert all(part[0].audio.is_file() for part in (corpus.train, corpus.dev, corpus.test))
