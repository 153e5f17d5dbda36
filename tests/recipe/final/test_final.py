"""Stage 13 on the synthetic corpus."""

import shutil

import kaldiio
import numpy as np
import pytest

import phonerec
from phonerec.base.errors import InputError
from phonerec.io.audio import AudioReader
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import read_arrays, write_arrays
from phonerec.io.tables import read_table, read_tsv
from phonerec.recognizer.packed_file import read_packed
from phonerec.workdir.acoustic import AcousticModel
from tests.helpers import results, run


def test_the_systems_recognise_and_their_confidence_is_measured(work):
    metrics = results(work)
    for system in "tdnn", "final", "final_no_ngram", "final_only_ngram", "final_packed":
        assert metrics[system, "test", "PER"] < 6 and metrics[f"words_{system}", "test", "WER"] < 4
    assert metrics["final", "test", "calibration_error"] < 3
    assert metrics["final_packed", "test", "calibration_error"] < 4
    rows = {
        (row["sources"], row["name"]): row
        for row in read_tsv(work / "exp/final/ablation.tsv")
        if row["set"] == "test"
    }
    offered = "ngram", "stc_kb", "stc_plrm", "mlp_enh_mlp", "stc", "tri_sat", "landmarks"
    assert {name for kind, name in rows if kind == "only"} == set(offered)
    assert float(rows["all", ""]["PER"]) == metrics["final", "test", "PER"]
    assert all(float(row["low"]) <= float(row["change"]) <= float(row["high"]) for row in rows.values())


def test_the_packed_model_works_alone_in_another_place(work, tmp_path):
    file = shutil.copy(work / "exp/final/model.npz", tmp_path / "moved.npz")
    assert not any(work.name in str(array) for array in read_arrays(file).values() if array.dtype.kind == "U")
    model = phonerec.load(file)
    test = DataDir(work / "data/test")
    key = test.ids[5]
    samples, rate = AudioReader().read(test.spans[key])
    for words, system in (False, "final_packed"), (True, "words_final_packed"):
        expected = read_table(work / f"exp/{system}/decode_test/hyp.txt")[key]
        for scale in 32768, 4 * 32768:
            assert model.recognize(samples / scale, rate=rate, words=words).text == expected


def test_a_model_without_the_optional_parts_still_works(work, tmp_path):
    arrays = read_arrays(work / "exp/final/model.npz")
    test = DataDir(work / "data/test")
    optional = "guess.", "class_detector.", "ipa"
    assert all(any(name.startswith(part) for name in arrays) for part in optional)
    file = tmp_path / "bare.npz"
    write_arrays(file, {name: array for name, array in arrays.items() if not name.startswith(optional)})
    model = phonerec.load(file)
    key = test.ids[5]
    audio = test.spans[key].audio
    assert model.recognize(audio, words=True).text == test.text[key]
    assert {"vowel", "fricative", "plosive", "nasal"} & {mark.label for mark in model.detect(audio).landmarks}
    with pytest.raises(InputError, match="has no IPA"):
        model.recognize(audio, ipa=True)


def test_a_damaged_or_newer_model_is_refused(quick_work, tmp_path):
    file = tmp_path / "model.npz"
    arrays = read_arrays(quick_work / "exp/final/model.npz")
    for change, message in (
        ({"format_version": np.array(99)}, "has format version 99"),
        ({"guess.hires.means": np.zeros((3, 40))}, "is no complete"),
        ({"class_detector.kinds": np.array([999])}, "is no complete"),
        ({"tdnn.norm1": np.zeros(3)}, "is no complete"),
        ({"phones.longer_ngram.target": arrays["phones.longer_ngram.target"] + 10**6}, "is no complete"),
    ):
        write_arrays(file, arrays | change)
        with pytest.raises(InputError, match=message):
            read_packed(file)
    file.write_bytes((quick_work / "exp/final/model.npz").read_bytes()[:-9999])
    with pytest.raises(InputError, match="is damaged"):
        read_packed(file)


def test_outside_scores_decode_as_their_own_system_does_and_rescore(quick_work, tmp_path):
    data, tri, mine = quick_work / "data", quick_work / "exp/tri", tmp_path / "mine"
    scores = {}
    for data_dir in DataDir(data / "dev"), DataDir(data / "test"):
        model = AcousticModel(tri, data_dir)
        scores |= {key: model.scores(key, 0) for key in data_dir.ids}
    ark = tmp_path / "scores.ark"
    kaldiio.save_ark(str(ark), scores)
    run("steps/import_scores.py", data / "dev", data / "test", ark, tri, mine)
    flags = "--conf-dir", tri / "conf", "--tune=false", *(tri / "decode_dev/weights.conf").read_text().split()
    run("steps/decode.py", *flags, data / "dev", data / "test", data / "lang", mine)
    assert (mine / "decode_test/hyp.txt").read_text() == (tri / "decode_test/hyp.txt").read_text()

    stc, mono = quick_work / "exp/stc", quick_work / "exp/mono"
    inputs = *(data / name for name in ("train", "dev", "test", "lang")), stc, mono, mono
    tables = []
    for source in mine, tri:
        out = tmp_path / f"with_{source.name}"
        run("steps/combine.py", "--phone-order=3", *inputs, source, out)
        tables.append(
            [float(row["PER"]) for row in read_tsv(out / "ablation.tsv") if row["sources"] == "only"]
        )
    assert tables[0] == pytest.approx(tables[1], abs=0.21) and len(tables[0]) == 4  # an error, by rounding

    done = run("steps/import_scores.py", data / "dev", ark, mono, tmp_path / "wrong", status=1)
    assert "Give a column for each of the system's" in done.stderr
