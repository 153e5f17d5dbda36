"""`adapt`, on synthetic speech whose "corrections" follow a habit that the model lacks."""
# ruff: noqa: RUF001

import shutil

import numpy as np
import pytest
import soundfile

import phonerec
from phonerec.io.ctm import write_phone_times
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import read_arrays
from phonerec.lang.grammar import END_WORD
from phonerec.recognizer.adapt import adaptation, judge
from phonerec.recognizer.adapt.corrections import LabelOptions, Passage, read_passages
from phonerec.recognizer.adapt.labels import Phone, read_labels
from phonerec.recognizer.packed import PHONES
from phonerec.recognizer.packed_file import read_packed
from phonerec.recognizer.universal import UniversalModel
from phonerec.scoring.error_rate import Errors
from phonerec.shipped import MODELS
from tests.helpers import NOISE, add_recording, command, run, write, write_textgrid
from tests.recipe.nnet.test_pretrained import alone, arguments, cache  # noqa: F401
from tests.recipe.universal.test_stage_17 import IPA, multilingual  # noqa: F401

pytestmark = pytest.mark.slow
LATE = 0.014  # seconds by which the labeller ends a vowel later


def corrected(alignment, relabel):
    """With each vowel ending late. `relabel` gets a phone, and whether it starts its word."""
    rows = [[p.start, p.end, relabel(p.label, p is w.phones[0])] for w in alignment.words for p in w.phones]
    for phone, row, after in zip(alignment.phones, rows, rows[1:], strict=False):
        if phone.stress is not None and row[1] == after[0] and after[1] - after[0] > 2 * LATE:
            row[1] = after[0] = row[1] + LATE
    return list(map(tuple, rows))


def with_flaps(label, is_first):
    return "dx" if label == "T" and not is_first else label.lower()


def lay(work, folder, part="dev", relabel=lambda label, _: label, model=None):
    """A set's recordings and corrected TextGrids. Returns each one's audio, words and phones."""
    model, files = model or phonerec.load(work), []
    for one in DataDir(work / "data" / part).utterances():
        phones = corrected(alignment := model.align(one.audio, one.text), relabel)
        write_textgrid(folder / f"{one.id}.TextGrid", alignment.duration, {"phones": phones})
        files.append((shutil.copy(one.audio, folder / f"{one.id}.wav"), one.text, phones))
    return files


def same_phones(model, files, as_phones=False):
    """Pairs of an aligned phone and its label, but for files in which the model chooses another variant."""
    for audio, words, true in files:
        found = model.align(audio, [row[2] for row in true] if as_phones else words).phones
        yield from zip(found, true, strict=True) if len(found) == len(true) else ()


def mean_error(model, files, as_phones=False):
    return np.mean([abs(phone.end - row[1]) for phone, row in same_phones(model, files, as_phones)])


def test_it_learns_boundaries_and_a_new_phone(alone, tmp_path):  # noqa: F811
    lay(alone, tmp_path / "in", "train", with_flaps)
    for file in sorted((tmp_path / "in").glob("*.TextGrid"))[::2]:
        file.unlink()  # a recording without labels is left out
    unseen, output = lay(alone, tmp_path / "unseen", "test", with_flaps), tmp_path / "mine.npz"
    printed = command("adapt", alone, tmp_path / "in", tmp_path / "in", "--output", output).stdout
    phones, boundaries = ([*map(float, line.split()[-2:])] for line in printed.splitlines()[2:4])
    assert phones[1] < phones[0] and boundaries[1] < boundaries[0] and "New phones: DX" in printed

    old, new = phonerec.load(alone), phonerec.load(output)
    assert new.phones == (*old.phones, "DX") and read_arrays(output)["format_version"] == 5
    assert mean_error(new, unseen) < 0.75 * mean_error(old, unseen)
    said = [(phone.label, row[2]) for phone, row in same_phones(new, unseen) if row[2] in ("t", "dx")]
    assert np.mean([found.lower() == true for found, true in said]) > 0.7 and ("DX", "dx") in said
    audio, words, true = next(one for one in unseen if "dx" in [row[2] for row in one[2]])
    written = [row[2].upper().replace("DX", "T") for row in true]
    assert [phone.label for phone in new.align(audio, written, phones=True).phones] == written
    assert "ɾ" in new.recognize(audio, ipa=True).text and new.detect(audio).stops

    # The n-grams still sum to one, since a variant takes its share from the old phone.
    packed = read_packed(output)
    words = np.int32([END_WORD, *packed.phones.speech])
    for ngram in packed.tasks[PHONES].ngram, packed.tasks[PHONES].longer_ngram:
        assert np.exp(ngram.step(np.full(len(words), 3), words)[1]).sum() == pytest.approx(1, abs=1e-3)


def test_a_universal_model_stays_one_and_takes_the_language(alone, multilingual, tmp_path):  # noqa: F811
    def in_ipa(label, _):
        return IPA[label].replace("s", "sʼ")

    lay(alone, tmp_path / "in", relabel=in_ipa)
    unseen, old = lay(alone, tmp_path / "unseen", "test", in_ipa), phonerec.load(multilingual)
    result = old.adapt(tmp_path / "in", tmp_path / "in", tmp_path / "mine.npz")
    assert result.after.phone_error <= result.before.phone_error and result.has_new_refiner
    new = phonerec.load(tmp_path / "mine.npz")
    assert mean_error(new, unseen, True) < mean_error(old, unseen, True)
    assert ("sʼ" in new.phones) == result.has_new_network and "sʼ" not in old.phones
    assert [phone.label for phone in new.align(unseen[0][0], "ʘ ɯ ʕ", phones=True).phones] == ["ʘ", "ɯ", "ʕ"]


def test_a_correction_of_its_own_changes_no_score():
    composed, phones = UniversalModel.load(MODELS["universal"]).network, ["a", "sʼ", "ʘ", "aː"]
    priors = np.zeros(3 * 5)
    before, after = (
        one.for_phones([None, *phones], priors).tdnn for one in (composed, composed.with_corrections(phones))
    )
    assert after.weights[-1] == pytest.approx(before.weights[-1], abs=1e-4)


def test_a_model_on_filterbanks_learns_only_boundaries(work, tmp_path):
    files, model = lay(work, tmp_path / "in"), phonerec.load(work)
    result = model.adapt(tmp_path / "in", tmp_path / "in", tmp_path / "mine.npz")
    assert result.has_new_refiner and not result.has_new_network
    assert result.after.phone_error == result.before.phone_error
    assert result.after.boundary_error < result.before.boundary_error
    assert phonerec.load(tmp_path / "mine.npz").recognize(files[0][0], words=True).text.split() == files[0][1]
    lay(work, tmp_path / "in", relabel=with_flaps)
    with pytest.raises(phonerec.InputError, match="lacks the phones DX"):
        model.adapt(tmp_path / "in", tmp_path / "in", tmp_path / "other.npz")


def test_what_does_worse_on_the_held_out_files_is_not_kept(alone, tmp_path, monkeypatch):  # noqa: F811
    """Only the files that it learns from have the habit, and their vowels are all called IY."""
    model = phonerec.load(alone)
    files = lay(alone, tmp_path / "in", relabel=lambda label, _: "IY" if label[0] in "AEIOU" else label)
    for audio, words, _ in files[:4]:
        alignment = model.align(audio, words)
        phones = [(phone.start, phone.end, phone.label) for phone in alignment.phones]
        write_textgrid(audio.with_suffix(".TextGrid"), alignment.duration, {"phones": phones})
    monkeypatch.setattr(adaptation, "_folds", lambda *_: [[0, 1, 2, 3]])
    result = model.adapt(tmp_path / "in", tmp_path / "in", tmp_path / "mine.npz")
    assert result.after == result.before and not result.has_new_network and not result.has_new_refiner
    assert phonerec.load(tmp_path / "mine.npz").align(*files[0][:2]) == model.align(*files[0][:2])


@pytest.mark.parametrize(
    ("lengths", "folds"),
    [
        ([[1]] * 7, [[0, 5], [1, 6], [2], [3], [4]]),  # so little is cross-validated
        ([[3, 3]], [[0], [1]]),
        ([[5, 5]] * 10, [[4, 5, 14, 15]]),
        ([[10] * 10, [1], [1], [1], [1]], [[2, 7, 12]]),
    ],
)
def test_it_holds_out_whole_files_where_it_can(lengths, folds):
    passages = [Passage(np.empty(16000 * n), [], file) for file, own in enumerate(lengths) for n in own]
    assert adaptation._folds(passages, "labels") == folds


def test_a_boundary_that_was_left_alone_is_only_good_enough(monkeypatch):
    """The models are lists of their errors."""
    monkeypatch.setattr(judge, "aligned_errors", lambda model, example, like: np.array(model) / 1000)
    monkeypatch.setattr(judge, "phone_errors", lambda model, example: Errors(5, 1, 0, 0))
    corrected, from_nothing = (
        judge.Judge(old, [[None]], (), 1) for old in ([0, 0, 0, 0, 20], [0, 3, 3, 3, 11])
    )
    assert corrected.before == from_nothing.before == phonerec.Accuracy(20, pytest.approx(4))
    assert corrected.boundary_error([[4, -4, 4, 15, 5]]) == pytest.approx(2)
    assert from_nothing.boundary_error([[4, -4, 4, 13, np.nan]]) == pytest.approx(6.25)


def test_it_replaces_no_model_unasked(alone, tmp_path):  # noqa: F811
    lay(alone, tmp_path / "in")
    given = tmp_path / "in", tmp_path / "in", "--boundaries-only", "--output", tmp_path / "mine.npz"
    command("adapt", alone, *given)
    first = (tmp_path / "mine.npz").read_bytes()
    assert "--overwrite" in command("adapt", alone, *given, status=1).stderr
    assert "is an input" in command("adapt", tmp_path / "mine.npz", *given, status=1).stderr
    assert (tmp_path / "mine.npz").read_bytes() == first
    command("adapt", tmp_path / "mine.npz", *given, "--overwrite")
    assert phonerec.load(tmp_path / "mine.npz").phones == phonerec.load(alone).phones


def test_model_only_learns_a_corpuss_times_and_prints_before_and_after(alone, common, tmp_path):  # noqa: F811
    model, work = phonerec.load(alone), tmp_path / "work"
    run("local/prepare_synthetic.py", work / "data")
    for data in DataDir(work / "data/train"), DataDir(work / "data/dev"):
        alignments = {one.id: model.align(one.audio, one.text) for one in data.utterances()}
        write_phone_times(
            data.path / "phones.ctm", {k: corrected(a, lambda p, _: p) for k, a in alignments.items()}
        )
    conf = {
        "import_model": f"--model={alone}",
        "prepare_words": "--enabled=false",
        "train_refiner": "--epochs=2",
    }
    given = arguments(common, tmp_path / "conf", fine_tune="--least-updates=0\n--epochs=1", **conf)
    printed = run("run.sh", *given, "--work-dir", work, "--model-only", "--stage=1").stderr
    *_, phones, boundaries = (work / "exp/pretrained/before_and_after.txt").read_text().splitlines()
    assert phones in printed and boundaries in printed and max(map(float, phones.split()[-2:])) < 10
    before, after = map(float, boundaries.split()[-2:])
    assert after < 0.8 * before and read_packed(work / "exp/pretrained/model.npz").own_refiner


def labelled(folder, tiers, name="a"):
    soundfile.write(write(folder / f"{name}.wav"), np.int16(np.resize(NOISE, 480_000)), 16000)
    return folder / f"{name}.wav", write_textgrid(folder / f"{name}.TextGrid", 30, tiers)


def phones_from(start, labels):
    return [
        (round(start + n / 10, 3), round(start + (n + 1) / 10, 3), one)
        for n, one in enumerate(labels.split())
    ]


def test_passages_hold_no_sound_that_is_not_among_their_phones(tmp_path):
    anna = [*phones_from(1, "sil a b spn c d"), *phones_from(5, "e f g h"), *phones_from(10, "i j " * 75)]
    files = labelled(tmp_path, {"anna - phones": anna, "ben - phones": phones_from(5.25, "k l m")})
    passages = read_passages(*files, LabelOptions())
    found = [
        ("".join(one.phone.label for one in labels), len(samples) / 16000) for samples, labels, _ in passages
    ]
    assert found[:4] == [("ab", 0.6), ("cd", 0.6), ("ef", 0.6), ("m", 0.5)]
    assert "".join(text for text, _ in found[4:]) == "ij" * 75 and max(length for _, length in found) < 12.8
    assert passages[0].labels[0].phone[:2] == pytest.approx((0.4, 0.5))
    assert len(read_passages(*files, LabelOptions(until=5.1))[-1].labels) == 1


@pytest.mark.parametrize(
    ("labels", "names"),
    [("AH0 q y ix tcl t", "AH Q Y IX T"), ("ʌ ə ʃ j ɾ", "AH ə SH Y ɾ"), ("ə ʃ iː y q", "AH SH IY y q")],
)
def test_labels_are_read_in_one_notation(tmp_path, monkeypatch, labels, names):
    monkeypatch.setattr("phonerec.recognizer.acoustics.load_encoder", lambda _: None)
    passages = read_passages(*labelled(tmp_path, {"phones": phones_from(1, labels)}), LabelOptions())
    phones = read_labels(passages, read_packed(MODELS["english"]), None, "")
    assert [phones[one.phone.label].name for one in passages[0].labels] == names.split()


def test_a_label_of_ones_own_needs_a_table(tmp_path):
    passages = read_passages(*labelled(tmp_path, {"phones": phones_from(1, "a ʃ T2")}), LabelOptions())
    with pytest.raises(phonerec.InputError, match=r"a.TextGrid.*\d+: .*'T2'.*--phone-table"):
        read_labels(passages, None, None, "")
    assert read_labels(passages, None, write(tmp_path / "table.txt", "T2 ʈ\n"), "")["T2"] == Phone("T2", "ʈ")


def test_bad_input_gets_one_message(alone, tmp_path):  # noqa: F811
    def message(*given, output=tmp_path / "mine.npz"):
        return command("adapt", alone, *given, "--output", output, status=1).stderr

    audio, grid = labelled(tmp_path / "in", {"phones": phones_from(1, "S IY")})
    assert "too little labelled speech" in message(audio, grid)
    assert "is a folder" in message(audio, grid, output=tmp_path)
    assert "--until is 0" in message(audio, grid, "--until=0")
    assert "no such file" in message(audio, tmp_path / "none")
    assert "needs a folder" in message(audio.parent, grid)
    assert "has no times for single phones" in message(*labelled(tmp_path, {"words": [(1, 3, "see you")]}))
    add_recording(tmp_path / "plain/a", "see you")
    assert "has no times for single phones" in message(tmp_path / "plain", tmp_path / "plain")
    assert "its recording's name" in message(audio.rename(audio.with_stem("b")), audio.parent)
    assert not (tmp_path / "mine.npz").exists()


def test_results_that_nobody_has_corrected_are_left_out(alone, tmp_path, caplog):  # noqa: F811
    for one in DataDir(alone / "data/dev").utterances()[:3]:
        write(tmp_path / "in" / f"{one.id}.txt", " ".join(one.text))
        shutil.copy(one.audio, tmp_path / "in" / f"{one.id}.wav")
    command(
        "align",
        alone,
        tmp_path / "in",
        tmp_path / "in",
        "--format=textgrid",
        "--tiers=all",
        "--output",
        tmp_path / "out",
    )
    assert len({one.source for one in read_passages(tmp_path / "in", tmp_path / "out", LabelOptions())}) == 3
    assert "Correct them first" in caplog.text
    write_textgrid(tmp_path / "out/misnamed.TextGrid", 2, {"phones": phones_from(1, "S IY")})
    edited = sorted((tmp_path / "out").glob("*.TextGrid"), key=lambda file: file.stem == "misnamed")[1]
    write(edited, edited.read_text() + "\n")
    assert {one.source for one in read_passages(tmp_path / "in", tmp_path / "out", LabelOptions())} == {
        edited
    }
    assert "misnamed.TextGrid" in caplog.text
