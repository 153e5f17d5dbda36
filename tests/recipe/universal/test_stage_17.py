"""Stage 17 and its model, on synthetic speech in two made-up languages and an encoder with random weights."""
# ruff: noqa: RUF001

import json
import shutil
import unicodedata
from itertools import cycle

import kaldialign
import numpy as np
import pytest
import soundfile

import phonerec
from phonerec.io.data_dir import DataDir
from phonerec.io.tables import write_table
from phonerec.lang.ipa import read_ipa
from phonerec.lang.lexicon import read_lexicon
from tests.helpers import (
    ROOT,
    command,
    data_sets,
    outside_tool,
    results,
    run,
    run_once,
    same_bytes,
    write,
    write_textgrid,
)
from tests.recipe.nnet.test_pretrained import alone, arguments, cache  # noqa: F401

pytestmark = pytest.mark.slow
IPA = read_ipa(ROOT / "conf/ipa/arpabet.txt")


@pytest.fixture
def multilingual(alone, common, tmp_path):  # noqa: F811
    """A work folder after stage 17, which has started from the model of `alone`."""

    def name_languages(work):
        shutil.copytree(alone / "data", work / "data")
        for data in data_sets(work / "data"):
            write_table(data.path / "utt2lang", dict(zip(data.ids, cycle(["qaa", "qab"]))))

    conf = {
        "import_nearest": f"--model={alone}",
        "train_universal": "--epochs=2\n--batch-size=640\n--least-corrected=40",
        "pack_universal": "--prior-weights=1\n--lm-weights=2\n--insertion-bonuses=0,2",
    }
    given = *arguments(common, tmp_path / "conf", **conf), "--model-only", "--stage=15", "--nj=2"
    run_once(common / "multilingual", *given, set_up=name_languages)
    return common / "multilingual"


@pytest.fixture
def spoken(multilingual):
    """A recording, and the IPA phones of each of its words."""
    utterance = DataDir(multilingual / "data/test").utterances()[0]
    lexicon = read_lexicon(multilingual / "data/lang/lexicon.txt")
    return utterance.audio, [[IPA[phone] for phone in lexicon[word][0]] for word in utterance.text]


def times(alignment):
    return [(phone.start, phone.end) for phone in alignment.phones]


def test_the_stage_scores_the_model_beside_its_control(multilingual):
    found = results(multilingual)
    for name in "english_mapped", "universal_control", "universal":
        assert found[name, "test", "PER"] < 12
    assert "\tuniversal_control\t" in (multilingual / "exp/universal/decode_test/results.tsv").read_text()
    assert not (multilingual / "exp/pretrained").exists()
    assert "universal_control" in (multilingual / "report.html").read_text()
    shown = command("show", multilingual / "exp/universal/model.npz").stdout
    assert "kind = universal phonerec model" in shown


def test_a_launchers_job_trains_the_same_network(multilingual, tmp_path):
    names = "data/train", "data/dev", "data/lang", "exp/english_mapped", "exp/universal_first"
    options = "--epochs=2", "--batch-size=640", "--least-corrected=40", "--cmd=local"
    run("steps/train_universal.py", *options, *(multilingual / name for name in names), tmp_path)
    assert same_bytes(tmp_path, multilingual / "exp/universal", "composed.npz")


def test_ipa_gives_the_same_times_however_it_is_typed(multilingual, spoken):
    model, (audio, words) = phonerec.load(multilingual), spoken
    inventory = [phone for word in words for phone in word]
    plain = model.align(audio, " | ".join(map(" ".join, words)), inventory=inventory)
    assert [[phone.label for phone in word.phones] for word in plain.words] == words and not plain.mismatches
    assert np.mean([phone.goodness for phone in plain.phones]) > 0.6

    marked = [[unicodedata.normalize("NFC", phone + "\u0301") for phone in word] for word in words]
    text = "/" + " ".join(f"ˈ{'.'.join(word)}˥˩" for word in marked) + "/"
    lexicon = {f"w{number}": " ".join(word) for number, word in enumerate(marked)}
    forms = (text, None), (unicodedata.normalize("NFD", text), None), (list(lexicon), lexicon)
    for transcript, given in forms:
        alignment = model.align(audio, transcript, lexicon=given, inventory=inventory)
        assert times(alignment) == times(plain)
        assert [[phone.label for phone in word.phones] for word in alignment.words] == marked
    assert model.align(audio, inventory).words == ()


def test_phones_that_it_has_never_heard_are_aligned_and_recognised(multilingual, spoken, tmp_path):
    model, (audio, words) = phonerec.load(multilingual), spoken
    phones = [phone for word in words for phone in word]
    unheard = [f"{phone}\u031f" for phone in phones]
    assert not set(unheard) & set(model.phones)
    gaps = np.subtract(times(model.align(audio, unheard)), times(model.align(audio, phones)))
    assert np.median(np.abs(gaps)) <= 0.01
    inventory = write(tmp_path / "phones.txt", "# ours\n" + "\n".join(unheard))
    found = command("recognize", multilingual, audio, "--inventory", inventory).stdout.split()[1:]
    assert set(found) <= set(unheard)
    heard = model.recognize(audio, inventory=phones).text.split()
    errors, errors_if_heard = (
        kaldialign.edit_distance(*pair)["total"] for pair in ((unheard, found), (phones, heard))
    )
    assert errors <= errors_if_heard < len(phones) / 3


def test_utterances_that_touch_keep_their_order(multilingual, spoken, tmp_path):
    model, (audio, words) = phonerec.load(multilingual), spoken
    whole = model.align(audio, " | ".join(map(" ".join, words)))
    intervals = [(phone.start, phone.end, phone.label) for phone in whole.phones]
    grid = write_textgrid(tmp_path / "a.TextGrid", whole.duration, {"ipa": intervals})
    found = np.array(times(model.align(audio, grid)))
    assert (np.diff(found.ravel()) >= 0).all() and np.median(np.abs(found - times(whole))) <= 0.02


def test_a_recordings_name_starts_a_list_of_phones_but_may_be_a_word(multilingual, spoken, tmp_path):
    model, audio = phonerec.load(multilingual), write(tmp_path / "wik.wav", spoken[0].read_bytes())
    assert [mark.written for mark in model.align(audio, "wik w i k").marks] == ["wik"]
    assert [word.label for word in model.align(audio, "wik wajt").words] == ["wik", "wajt"]


def test_it_serves_the_other_commands(multilingual, spoken):
    audio, words = spoken
    keyword = f"--keywords=it /{' '.join(max(words, key=len))}/"
    found = json.loads(command("detect", multilingual, audio, keyword, "--format=json").stdout)
    assert "it" in {hit["label"] for hit in found["keywords"]}
    assert "vowel" in {mark["label"] for mark in found["landmarks"]}
    assert command("diarize", audio, "--model", multilingual, "--speakers=1").stdout.startswith("SPEAKER")
    model = phonerec.load(multilingual)
    heard = model.recognize(audio, language="qaa", nbest=2, ngram_weight=0.5)
    assert set(heard.text.split()) <= set(model.phones)
    samples, rate = soundfile.read(audio)
    for size in 0, 500, 1200:
        assert len(model.align(samples[5000 : 5000 + size], "a", rate=rate).phones) <= 1


def test_words_are_pronounced_by_espeak_ng(multilingual, spoken, tmp_path):
    outside_tool("espeak-ng")
    transcript = write(tmp_path / "a.txt", "Er hat 2 Hüte.")
    command("align", multilingual, spoken[0], transcript, "--language=de", cwd=tmp_path)
    guessed = read_lexicon(tmp_path / "guessed_lexicon.txt")
    assert list(guessed) == ["Er", "hat", "2", "Hüte"] and guessed["Hüte"] == [("h", "yː", "t", "ə")]


@pytest.mark.parametrize(
    ("transcript", "inventory", "message"),
    [
        (
            "ta\nka Na",
            "a",
            "a.txt:2: 'N' (latin capital letter n) in 'Na' is no IPA. Write the transcript in IPA, or",
        ),
        ("ˈ ˥", "a", "a.txt: holds no words or phones"),
        ("ta", "a\nta", "phones.txt:2: 'ta' is not one IPA phone"),
        ("ta", "# none", "phones.txt: lists 0 phones"),
    ],
)
def test_bad_ipa_gets_one_message(multilingual, spoken, tmp_path, transcript, inventory, message):
    transcript, inventory = write(tmp_path / "a.txt", transcript), write(tmp_path / "phones.txt", inventory)
    with pytest.raises(phonerec.InputError) as raised:
        phonerec.load(multilingual).align(spoken[0], transcript, inventory=inventory)
    assert message in str(raised.value)


def test_an_ordinary_model_takes_no_inventory(alone, spoken):  # noqa: F811
    with pytest.raises(phonerec.InputError, match="has phones of its own"):
        phonerec.load(alone).recognize(spoken[0], inventory="a")


def test_model_only_starts_from_it_where_the_phones_have_ipa(multilingual, common, tmp_path):
    conf = {"import_model": f"--model={multilingual}", "fine_tune_universal": "--least-updates=0\n--epochs=1"}
    given = arguments(common, tmp_path / "conf", prepare_words="--enabled=false", **conf)
    assert "training starts from it" in run("run.sh", *given, "--work-dir", tmp_path, "--model-only").stderr
    assert results(tmp_path)["pretrained", "test", "PER"] < 10 and not (tmp_path / "exp/mono").exists()

    lang = shutil.copytree(tmp_path / "data/lang", tmp_path / "lang")
    write(lang / "phones.txt", (lang / "phones.txt").read_text().replace("TH", "QQ"))
    step = "steps/import_model.py", conf["import_model"], tmp_path / "data/train", lang, tmp_path / "other"
    assert "no table has the IPA" in run(*step).stderr and not (tmp_path / "other/final.npz").exists()
    assert "no table has the IPA" in run(*step, "--nearest=true", status=1).stderr
