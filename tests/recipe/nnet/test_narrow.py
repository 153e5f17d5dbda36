"""--model-only with rules and cut copies, on synthetic speech and an encoder with random weights."""

import json
import shutil

import numpy as np
import pytest

import phonerec
from phonerec.io.ark import Scp
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import read_arrays, write_arrays
from phonerec.io.tables import read_tsv
from tests.helpers import command, results, run_once, step, write
from tests.recipe.nnet.test_pretrained import arguments, cache  # noqa: F401

pytestmark = pytest.mark.slow

# The speech keeps to its lexicon, which has two pronunciations of ONE and of ZERO.
RULES = """
phone DX ɾ D
flapping 0.5 [alveolar stop word-final] -> DX / [vowel] _ [vowel]|W
wh 0.5 0 -> HH / _ [W word-initial] AH
wh 0.5 HH -> 0 / _ W
tensing 0.5 IH -> IY / _ R
tensing 0.5 IY -> IH / _ R
"""


@pytest.fixture
def narrow(common, tmp_path):
    write(tmp_path / "conf/rules/mine.txt", RULES)
    flags = arguments(
        common,
        tmp_path / "conf",
        align_variants="--rules=mine\n--rounds=2\n--width=48\n--epochs=8\n--batch-size=640",
        make_cut_features="--copies=1",
    )
    with (tmp_path / "conf/make_encoder_features.conf").open("a") as file:
        file.write("\n--pad=true\n")
    run_once(common / "narrow", *flags, "--model-only", "--nj=2")
    return common / "narrow"


def test_the_recipe_relabels_cuts_and_packs_both_phone_sets(narrow):
    counts = {row["rule"]: row for row in read_tsv(narrow / "exp/variants/rules.tsv")}
    assert list(counts) == ["flapping", "wh", "tensing"]
    assert all(int(row["applied"]) < 0.4 * int(row["sites"]) for row in counts.values())
    rows, frames = (Scp(narrow / f"data/train/encoder_cut1{name}.scp") for name in ("", "_frames"))
    assert len(rows) == 120 and all(2 * len(rows[key]) == len(frames[key]) for key in rows)
    arrays = read_arrays(narrow / "exp/pretrained/model.npz")
    assert arrays["format_version"] == 6 and arrays["narrow.names"][-1] == "DX"
    assert results(narrow)["pretrained_packed", "test", "PER"] < 30


def test_the_audio_chooses_the_variant_whatever_the_lexicon_says(narrow):
    model, outcomes = phonerec.load(narrow), []
    for utterance in DataDir(narrow / "data/test").utterances():
        if "ZERO" in utterance.text:
            spoken = [
                word.phones[1].label
                for word in model.align(utterance.audio, utterance.text).words
                if word.label == "ZERO"
            ]
            alignment = model.align(
                utterance.audio, utterance.text, narrow=True, lexicon={"ZERO": "Z IH R OW"}
            )
            sites = [site for site in alignment.sites if site.rule == "tensing"]
            phones = [word.phones[1] for word in alignment.words if word.label == "ZERO"]
            for vowel, site, phone in zip(spoken, sites, phones, strict=True):
                assert (site.word, site.written, site.variant) == ("ZERO", "IH", "IY")
                assert (site.start, site.end, site.is_applied) == (phone.start, phone.end, bool(phone.rule))
                outcomes.append(phone.label == vowel and (site.probability > 0.5) == (vowel == "IY"))
    assert len(outcomes) > 2 and np.mean(outcomes) > 0.7


def test_the_commands_take_narrow_and_by_speaker(narrow, tmp_path):
    utterances = DataDir(narrow / "data/test").utterances()[:3]
    for index, utterance in enumerate(utterances):
        write(tmp_path / f"in/{index}.wav", utterance.audio.read_bytes())
        write(tmp_path / f"in/{index}.txt", " ".join(utterance.text))
    flags = "--narrow", "--by-speaker", "--format=json"
    model = phonerec.load(narrow)
    speaker = model.speaker(tmp_path / "in")
    recognised = command("recognize", narrow, tmp_path / "in", *flags).stdout.splitlines()
    aligned = command("align", narrow, tmp_path / "in", tmp_path / "in", *flags).stdout.splitlines()
    for index, utterance in enumerate(utterances):
        file = tmp_path / f"in/{index}.wav"
        assert (
            json.loads(recognised[index])["text"] == model.recognize(file, narrow=True, speaker=speaker).text
        )
        assert [word["label"] for word in json.loads(aligned[index])["words"]] == utterance.text
    with pytest.raises(phonerec.InputError, match="none of this speaker's files"):
        model.recognize(utterances[0].audio, speaker=speaker)


def test_narrow_parts_that_do_not_fit_are_refused(narrow, tmp_path):
    arrays = read_arrays(narrow / "exp/pretrained/model.npz")
    for name in "narrow.head.weights", "narrow.names", "narrow.stress.biases", "narrow.log_probs":
        write_arrays(tmp_path / "model.npz", arrays | {name: arrays[name][1:]})
        with pytest.raises(phonerec.InputError, match="is no complete"):
            phonerec.load(tmp_path)


def test_a_wrong_table_is_named_before_any_training(narrow, tmp_path):
    table = write(tmp_path / "conf/rules/mine.txt", "\nflap 0.5 T -> DX")
    data = shutil.copytree(narrow / "data/lang", tmp_path / "lang")
    folders = narrow / "data/train", narrow / "data/dev", data, narrow / "exp/tri", tmp_path / "variants"
    done = step("align_variants", f"--conf-dir={tmp_path / 'conf'}", "--rules=mine", *folders, status=1)
    assert f"{table}:2: 'DX' is no phone" in done


def test_a_model_without_them_says_so(work, recordings, tmp_path):
    audio, words = recordings[0]
    text = write(tmp_path / "a.txt", " ".join(words))
    for message, *flags in (
        ("has no narrow phones", "recognize", work, audio, "--narrow"),
        ("recognises no stress", "recognize", work, audio, "--stress"),
        ("is built on no encoder", "recognize", work, audio, "--by-speaker"),
        ("has no narrow phones", "align", work, audio, text, "--rules", text),
        ("Add --narrow", "align", work, audio, text, "--only=rules"),
    ):
        (line,) = command(*flags, status=1).stderr.splitlines()
        assert message in line
