"""Stages 15 and 16 and --model-only, on synthetic speech and an encoder with random weights."""

import csv
import fcntl
import json
import shutil

import kaldiio
import numpy as np
import pytest
import soundfile
from praatio import textgrid

import phonerec
from phonerec.encoders.identity import DEFAULT
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import read_arrays, write_arrays
from phonerec.io.ratings import write_rating_table
from phonerec.io.tables import read_tsv
from phonerec.lang.lang_dir import Lang
from phonerec.lang.lexicon import read_lexicon
from phonerec.recipe.nnet.make_encoder_features import _is_in_copy
from phonerec.recognizer.files import model_file
from phonerec.runtime.download import sha256
from phonerec.transcripts.reader import read_transcript
from tests.helpers import command, hypotheses, quick_conf, results, run, run_once, write
from tests.tiny_encoder import WIDTH, make_encoder, make_faster_whisper

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def cache(common, monkeypatch):
    monkeypatch.setenv("PHONEREC_CACHE", str(common / "cache"))
    monkeypatch.delenv("PHONEREC_ENCODER", raising=False)


def arguments(common, folder, **options):
    """Those of a short run with the tiny encoder. `options` has further lines for the steps' conf files."""
    with (common / "encoder.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (common / "encoder").exists():
            make_encoder(common / "encoder")
    lines = {
        "make_encoder_features": f"--encoder={common / 'encoder'}\n--copies=1\n--silence-share=0.5",
        "train_pretrained": "--epochs=1\n--least-updates=500\n--width=64\n--batch-size=640",
        "decode_pretrained": "--tune=false\n--prior-weights=0",
        "pack_pretrained": "--most-frames=2000\n--folds=2\n--phone-order=3",
        "import_model": "--model=none",
        "train_rater": "--networks=1\n--epochs=20\n--batch-size=64\n--dimensions=4",
    }
    quick_conf(folder)
    for step, text in (lines | options).items():
        write(folder / f"{step}.conf", text)
    return "--corpus=synthetic", f"--conf-dir={folder}"


@pytest.fixture
def alone(common, tmp_path):
    """The work folder of --model-only."""
    run_once(common / "model-only", *arguments(common, tmp_path / "conf"), "--model-only", "--nj=2")
    return common / "model-only"


def rate(work):
    """Give each set ratings, in which every fourth word has a phone that was not spoken, rated 0."""
    lexicon, rng = read_lexicon(work / "data/lang/lexicon.txt"), np.random.default_rng(0)
    phones = sorted({phone for variants in lexicon.values() for phone in variants[0]})
    for data in (DataDir(work / "data" / name) for name in ("train", "dev", "test")):
        ratings = {
            key: [[(phone, 2) for phone in lexicon[word][0]] for word in data.text[key].split()]
            for key in data.ids
        }
        for word in [word for words in ratings.values() for word in words][::4]:
            place = rng.integers(len(word))
            word[place] = rng.choice([phone for phone in phones if phone != word[place][0]]), 0
        write_rating_table(data.path / "ratings", ratings)


def check_the_rater(work, tmp_path):
    found, model = results(work), phonerec.load(work / "exp/rater")
    assert found["rater", "test", "pearson_r"] > 85 and found["rater", "test", "roc_area"] > 95
    held_out, train = (
        (work / "exp/pretrained_well_rated/held_out.txt").read_text().split(),
        DataDir(work / "data/train"),
    )
    assert (
        0.3 < len(held_out) / len(train.ids) < 0.7 and not (work / "exp/pretrained/held_out.txt").read_text()
    )

    test = DataDir(work / "data/test")
    key = test.ids[0]
    audio, text = (
        test.spans[key].audio,
        " | ".join(" ".join(p for p, _ in word) for word in test.ratings[key]),
    )
    alignment = model.align(audio, text)
    ratings, first = [phone.rating for phone in alignment.phones], alignment.words[0]
    scored = [
        float(row["rater"])
        for row in read_tsv(work / "exp/rater/ratings_test.tsv")
        if row["utterance"] == key
    ]
    assert ratings == pytest.approx(scored, abs=0.006)
    assert first.rating == pytest.approx(np.mean([phone.rating for phone in first.phones]))
    wrong = min(first.phones, key=lambda phone: phone.rating)
    assert wrong.remark.startswith(f"{wrong.label} sounded like {wrong.heard}: ")

    def printed(*flags):
        return command("align", work / "exp/rater", audio, write(tmp_path / "a.txt", text), *flags).stdout

    rows = [row for row in csv.DictReader(printed("--format=csv").splitlines()) if row["tier"] == "phones"]
    assert [float(row["rating"]) for row in rows] == pytest.approx(ratings, abs=0.006)
    halves = [float(line.split()[5]) for line in printed("--format=ctm", "--ctm-ratings").splitlines()]
    assert halves == pytest.approx(np.divide(ratings, 2), abs=0.006)
    assert json.loads(printed("--format=json"))["words"][0]["rating"] == pytest.approx(first.rating, abs=1e-3)
    file = write(tmp_path / "a.TextGrid", printed("--format=textgrid", "--tiers=all"))
    grid = textgrid.openTextgrid(str(file), False)
    assert [entry.label for entry in grid.getTier("phone_ratings").entries] == [
        f"{one:.2f}" for one in ratings
    ]
    assert read_transcript(tmp_path / "a.TextGrid").is_aligned  # so no rating is taken for speech
    assert grid.getTier("word_ratings").entries[0].label == f"{first.rating:.2f}"
    assert f"{wrong.label}, rating {wrong.rating:.2f}. {wrong.remark}" in printed("--format=html")


def test_the_stage_makes_a_system_like_any_other(common, tmp_path):
    work = tmp_path / "work"
    given = *arguments(common, tmp_path / "conf"), "--work-dir", work
    run("run.sh", *given, "--stop-stage=5")
    run("steps/prepare_words.py", work / "data/train", work / "data/lang", work / "data/lang_words")
    rate(work)
    done, found = run("run.sh", *given, "--stage=15"), results(work)
    check_the_rater(work, tmp_path)
    assert all(found[f"pretrained{ending}", "test", "PER"] < 10 for ending in ("", "_ngram", "_packed"))
    assert found["words_pretrained", "test", "WER"] < 10 and found["kws_pretrained", "test", "F"] > 60
    assert (
        found["oov_pretrained", "test", "AUC"] > 60
        and ("pretrained_packed", "dev", "calibration_error") in found
    )
    assert "\npretrained_packed " in done.stdout and "/model.npz" in done.stdout and "\nrater " in done.stdout
    assert "pretrained_packed" in (work / "report.html").read_text()
    rows, posteriors, alignments = (
        kaldiio.load_scp(str(work / name))
        for name in (
            "data/dev/encoder.scp",
            "exp/pretrained/post_dev/post.scp",
            "exp/pretrained/ali_dev/ali.scp",
        )
    )
    for key, frames in zip(rows, DataDir(work / "data/dev").num_frames(), strict=True):
        assert rows[key].shape == ((frames + 1) // 2, WIDTH + 80)
        assert len(posteriors[key]) == len(alignments[key]) == frames


def test_a_rater_learns_errors_from_native_speech_where_listeners_marked_none(alone, common, tmp_path):
    shutil.copytree(alone / "data", tmp_path / "data")
    rate(tmp_path)
    train, *others = (tmp_path / "data" / name for name in ("train", "dev", "test"))
    rated = DataDir(train).ids[::6]
    lexicon, text = read_lexicon(alone / "data/lang/lexicon.txt"), DataDir(train).text
    write_rating_table(
        train / "ratings",
        {key: [[(phone, 2) for phone in lexicon[word][0]] for word in text[key].split()] for key in rated},
    )
    flags = arguments(common, tmp_path / "conf")[1], "--native-utterances=120", "--swapped-share=0.15"
    run("steps/train_rater.py", *flags, train, *others, alone / "exp/pretrained", tmp_path / "rater")
    rows = read_tsv(tmp_path / "rater/ratings_test.tsv")
    wrong, right = (
        np.mean([float(row["rater"]) for row in rows if float(row["listeners"]) == grade]) for grade in (0, 2)
    )
    assert wrong < 1.2 and right > 1.8


def test_model_only_takes_few_steps_and_repeats_on_a_launcher(alone, common, tmp_path):
    assert {path.name for path in (alone / "exp").iterdir() if (path / "final.mdl").exists()} == {
        "mono",
        "tri",
        "pretrained",
    }
    given = arguments(common, tmp_path / "conf")
    assert "redoing" not in run("run.sh", *given, "--work-dir", alone, "--model-only").stderr
    data = shutil.copytree(alone / "data/dev", tmp_path / "dev")
    run("steps/make_encoder_features.py", given[1], "--cmd=local", "--nj=2", "--copies=0", data)
    assert all(
        (data / name).read_bytes() == (alone / "data/dev" / name).read_bytes()
        for name in ("data/encoder.1.ark", "data/encoder.2.ark")
    )
    inputs = (alone / name for name in ("data/train", "data/dev", "data/lang", "exp/tri"))
    step = "steps/train_pretrained.py", given[1], "--epochs=2", "--least-updates=0", *inputs
    run(*step, tmp_path / "here")
    run(*step, "--cmd=local", tmp_path / "launched")
    assert (tmp_path / "launched/final.npz").read_bytes() == (tmp_path / "here/final.npz").read_bytes()


def test_its_model_gives_what_was_scored_whatever_silence_surrounds_the_speech(alone):
    model, test = phonerec.load(alone), DataDir(alone / "data/test")
    scored = dict(
        line.split(maxsplit=1)
        for line in hypotheses(alone)["exp/pretrained_packed/decode_test/hyp.txt"].splitlines()
    )
    for utterance in test.utterances()[:6]:
        samples, rate = soundfile.read(utterance.audio, dtype="int16")
        plain, padded = (
            model.recognize(audio, rate=rate) for audio in (samples, np.pad(samples, (48077, 601234)))
        )
        assert plain.text == padded.text == scored[utterance.id]
        assert [s.confidence for s in plain.segments] == [s.confidence for s in padded.segments]
        assert [s.start + 3 for s in plain.segments] == pytest.approx(
            [s.start for s in padded.segments], abs=0.011
        )
    hiss = np.random.default_rng(0).normal(0, 0.01, 80000)
    assert [model.recognize(audio, rate=16000).text for audio in (hiss, 0 * hiss, hiss[:9], hiss[:0])] == [
        ""
    ] * 4


def test_its_model_serves_every_command(alone, tmp_path):
    utterances = DataDir(alone / "data/test").utterances()[:3]
    model, first = phonerec.load(alone), utterances[0]
    assert model.recognize(first.audio, words=True).text.split() == first.text
    alignment = model.align(first.audio, first.text)
    assert [word.label for word in alignment.words] == first.text and not alignment.mismatches
    assert not model.has_rater and alignment.words[0].rating is alignment.phones[0].rating is None
    assert {"voiced", "alveolar", "back"} < set(model.attributes) and "coronal" not in model.attributes
    assert model.detect(first.audio, keywords=first.text[:1]).tracks["vowel"].max() > 0.9
    lines = command("recognize", alone, *(u.audio for u in utterances), "--nj=2").stdout.splitlines()
    assert [line.partition(" ")[2] for line in lines] == [model.recognize(u.audio).text for u in utterances]
    rttm = command(
        "diarize", first.audio, "--model", alone, "--bic-weight=0.7"
    ).stdout  # needs no other encoder
    turns = [line.split() for line in rttm.splitlines()]
    assert float(turns[0][3]) == pytest.approx(alignment.words[0].start, abs=0.1)
    shown = command("show", model_file(alone)).stdout
    assert "format_version = 4" in shown and shown.startswith("# built on layer 1 of the encoder with")


def test_a_model_of_version_2_keeps_the_papers_attributes(alone, tmp_path):
    lang, utterance = Lang(alone / "data/lang"), DataDir(alone / "data/test").utterances()[0]
    arrays = read_arrays(model_file(alone)) | {"attribute_names": np.array(lang.attributes.names)}
    arrays["phone_attributes"] = lang.attributes.membership(lang.phones.names)
    newer = ("full_attributes", "class_detector.")
    arrays = {name: array for name, array in arrays.items() if not name.startswith(newer)}
    write_arrays(
        tmp_path / "old.npz", arrays | {"format_version": np.array(2), "tasks": np.array(["phones"])}
    )
    model = phonerec.load(tmp_path / "old.npz")
    _, *others = model.recognize(utterance.audio).text.split()
    assert "coronal" in model.attributes and model.align(utterance.audio, ["TH", *others]).phones[
        0
    ].remark.startswith("like ")


def test_model_only_starts_from_a_model_that_has_the_phones(alone, common, tmp_path):
    conf = {"import_model": f"--model={model_file(alone)}", "fine_tune": "--epochs=1\n--learning-rate=0.0001"}
    done = run(
        "run.sh", *arguments(common, tmp_path / "conf", **conf), "--work-dir", tmp_path, "--model-only"
    )
    assert "training starts from it" in done.stderr and not (tmp_path / "exp/mono").exists()
    assert results(tmp_path)["pretrained", "test", "PER"] < results(alone)["pretrained", "test", "PER"] + 3

    lang = shutil.copytree(alone / "data/lang", tmp_path / "lang")
    write(lang / "phones.txt", (lang / "phones.txt").read_text().replace("TH", "θ"))
    done = run(
        "steps/import_model.py", conf["import_model"], alone / "data/train", lang, tmp_path / "exp/shipped"
    )
    assert "lacks the phones θ" in done.stderr and not (tmp_path / "exp/shipped/final.npz").exists()


def test_no_shipped_model_is_a_start_for_another_encoder(alone, mirror, tmp_path):
    step = "steps/import_model.py", alone / "data/train", alone / "data/lang", tmp_path / "shipped"
    printed = run(*step).stderr  # and the empty mirror shows that their own encoder is not fetched
    assert f"english is built on layers 2,4 of {DEFAULT.name}" in printed and "starts from nothing" in printed
    assert f"universal is built on {DEFAULT}, not on layer 1" in printed
    assert "Give another --model" in run(*step, "--nearest=true", "--model=english", status=1).stderr


def test_a_model_and_a_work_folder_that_name_a_checksum_alone_still_serve(alone, tmp_path, monkeypatch):
    """As earlier releases wrote them, for a faster-whisper folder."""
    monkeypatch.setenv("PHONEREC_ENCODER", str(make_faster_whisper(tmp_path / "faster")))
    checksum, work = sha256(tmp_path / "faster/model.bin"), shutil.copytree(alone, tmp_path / "work")
    for name, key, version in ("final.npz", "encoder", 1), ("model.npz", "encoder_network.encoder", 3):
        arrays = read_arrays(work / "exp/pretrained" / name)
        del arrays[f"{key}_layers"]
        older = arrays | {key: np.array(checksum), "format_version": np.array(version)}
        write_arrays(work / "exp/pretrained" / name, older)
    data, utterance = work / "data/dev", DataDir(alone / "data/test").utterances()[0]
    assert phonerec.load(work).recognize(utterance.audio, words=True).text.split() == utterance.text
    step = "steps/align.py", data, work / "data/lang", work / "exp/pretrained", tmp_path / "ali"
    assert "has the features of layer 1 of" in run(*step, status=1).stderr
    write(data / "encoder.txt", f"checksum {checksum}\ncopies 0\n")
    run(*step)
    found, expected = (
        kaldiio.load_scp(str(one / "ali.scp")) for one in (step[-1], alone / "exp/pretrained/ali_dev")
    )
    assert all(np.array_equal(found[key], expected[key]) for key in expected)


def test_brought_vectors_are_trained_on_and_decoded_but_not_packed(alone, common, tmp_path):
    names, conf = ("train", "dev", "test"), arguments(common, tmp_path / "conf")[1]
    train, dev, test = sets = [shutil.copytree(alone / "data" / name, tmp_path / name) for name in names]
    own = {key: rows for data in sets for key, rows in kaldiio.load_scp(str(data / "encoder.scp")).items()}
    vectors = {key: rows[:, :WIDTH].repeat(2, axis=0) for key, rows in own.items()}  # every 10 ms
    kaldiio.save_ark(str(tmp_path / "mine.ark"), vectors)
    printed = run("steps/make_encoder_features.py", f"--encoder={tmp_path}/mine.ark", *sets).stderr
    assert f"{WIDTH} numbers every 10 ms" in printed
    for key, rows in kaldiio.load_scp(str(dev / "encoder.scp")).items():
        np.testing.assert_allclose(rows, own[key], atol=0.1)  # they are compressed twice
    lang, system = alone / "data/lang", write(tmp_path / "exp/pretrained/model.npz").parent
    run("steps/train_pretrained.py", conf, train, dev, lang, alone / "exp/tri", system)
    run("steps/decode.py", conf, "--config=decode_pretrained.conf", dev, test, lang, system)
    assert float(read_tsv(system / "decode_test/results.tsv")[0]["value"]) < 15
    printed = run("steps/pack_pretrained.py", *sets, lang, alone / "data/lang_words", system).stderr
    assert "no model can run from audio" in printed and not (system / "model.npz").exists()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda vectors: None, "lacks"),
        (lambda vectors: np.pad(vectors, [(0, 1500), (0, 0)]), "cut off any rows of padding"),
        (lambda vectors: vectors[:, 1:], "Give matrices of one width"),
        (lambda vectors: vectors[0], "Give matrices of one width"),
        (lambda vectors: vectors * np.nan, "has NaNs"),
    ],
)
def test_brought_vectors_that_do_not_fit_are_refused(alone, tmp_path, spoil, message):
    data = DataDir(shutil.copytree(alone / "data/dev", tmp_path / "dev"))
    lengths = sorted(zip(data.num_frames(), data.ids, strict=True))
    vectors = {key: np.ones((frames // 4, 3), np.float32) for frames, key in lengths[1:]}
    if (first := spoil(np.ones((lengths[0][0] // 4, 3), np.float32))) is not None:
        vectors[lengths[0][1]] = first
    kaldiio.save_ark(str(tmp_path / "a.ark"), vectors, scp=str(tmp_path / "a.scp"))
    printed = run(
        "steps/make_encoder_features.py", f"--encoder=scp:{tmp_path}/a.scp", data.path, status=1
    ).stderr
    assert message in printed and lengths[0][1] in printed
    assert (data.path / "encoder.txt").exists() == (message == "lacks")  # which is seen before any is written


def test_a_missing_or_damaged_encoder_gets_one_message(alone, tmp_path, monkeypatch):
    monkeypatch.setenv("PHONEREC_CACHE", str(tmp_path))
    audio = [utterance.audio for utterance in DataDir(alone / "data/test").utterances()[:2]]
    (line,) = command("recognize", alone, *audio, status=1).stderr.splitlines()
    assert "found no encoder" in line and "PHONEREC_ENCODER" in line
    monkeypatch.setenv("PHONEREC_ENCODER", str(write(tmp_path / "model.bin", "cut").parent))
    (line,) = command("recognize", alone, *audio, status=1).stderr.splitlines()
    assert "model.bin: is damaged" in line


def test_without_a_network_the_stage_says_how_and_is_tried_again(common, mirror, tmp_path):
    given = (
        *arguments(common, tmp_path / "conf", make_encoder_features="--encoder=tiny.en"),
        "--work-dir",
        tmp_path / "work",
    )
    for _ in range(2):
        printed = run("run.sh", *given, "--model-only", status=1).stderr
        assert "To get it by hand" in printed and "--model-only needs the pretrained encoder" in printed
    write(tmp_path / "work/exp/stc/ali_dev/ali.scp")
    assert "this stage is passed over" in run("run.sh", *given, "--stage=14").stderr


def test_a_work_folder_means_the_model_that_dev_prefers(tmp_path):
    for system, error in ("final", 9), ("pretrained", 12):
        write(tmp_path / f"exp/{system}/model.npz")
        write(
            tmp_path / f"exp/{system}_packed/decode_dev/results.tsv",
            f"metric\tvalue\nPER\t{error}\narcs\t1\n",
        )
    assert model_file(tmp_path) == model_file(tmp_path / "exp") == tmp_path / "exp/final/model.npz"
    write(tmp_path / "exp/final_packed/decode_dev/results.tsv", "metric\tvalue\nPER\t13\n")
    assert model_file(tmp_path) == tmp_path / "exp/pretrained/model.npz"
    write(tmp_path / "exp/rater/model.npz")
    for system, preferred in ("pretrained", "rater"), ("final", "pretrained"):
        write(tmp_path / "exp/rater/network_of.txt", system)
        assert model_file(tmp_path) == tmp_path / f"exp/{preferred}/model.npz"
    assert model_file(tmp_path / "exp/final") == tmp_path / "exp/final/model.npz"


@pytest.mark.parametrize("share", [0.25, 0.5, 1.0])
def test_partial_copies_share_the_utterances_out_evenly(share):
    copies, keys = range(1, round(1 / share) + 1), [f"speaker{n // 50}-{n}" for n in range(20_000)]
    held = np.array([[_is_in_copy(key, copy, share) for copy in copies] for key in keys])
    assert (held.sum(axis=1) == 1).all() and held.mean(axis=0) == pytest.approx(share, abs=0.05)
