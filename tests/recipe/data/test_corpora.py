"""The prepare scripts, on small folders in each corpus's layout."""

import prepare_festvox_ru
import prepare_prompts
import prepare_speechocean762
import pytest

from phonerec.corpus import Utterance
from phonerec.io.data_dir import DataDir, write_data_dir
from phonerec.lang.lang_dir import Lang
from tests.helpers import write


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("...Press 1, or * (tone plays). You're in!", "PRESS ONE OR STAR YOU'RE IN"),
        ("[a beep tone]", ""),
        ("dash [-]", "DASH"),
        ("dial 500", ""),
    ],
)
def test_prompt_text(text, words):
    assert prepare_prompts.spoken_words(text) == words.split()


def test_prompts_split(tmp_path):
    usable = [f"b/{n:02}" for n in range(20)]
    lines = ["; a comment", "a/beep: [tone]", "a/odd: zzqx", "a/gone: yes"]
    lines += [f"{name}: Yes." for name in usable]
    write(tmp_path / "core-sounds-en.txt", "\n".join(lines))
    for name in "a/beep", "a/odd", *usable:
        write(tmp_path / f"{name}.wav")
    corpus = prepare_prompts.read(tmp_path)
    assert [u.id for u in (*corpus.dev, *corpus.test)] == ["b_04", "b_14", "b_09", "b_19"]
    assert len(corpus.train) == 16


def test_festvox_ru_split(tmp_path):
    for number in range(1, 621):
        write(tmp_path / f"voice/lab/ru_{number:04}.lab", "#\n0.3 125 pau\n0.4 125 k\n")
    corpus = prepare_festvox_ru.read(tmp_path)
    assert (len(corpus.train), corpus.dev[0].id, corpus.test[0].id) == (496, "ru_0497", "ru_0559")
    assert corpus.test[0].phones == ["pau", "k"]


def test_speechocean762_split_and_phones(tmp_path):
    keys = {"train": [f"{n:04}1" for n in range(10)], "test": [f"{n:04}1" for n in range(20, 30)]}
    for name, ids in keys.items():
        for file, value in ("wav.scp", "WAVE/{}.WAV"), ("text", "A GO"), ("utt2spk", "{:.4}"):
            write(tmp_path / name / file, "".join(f"{key}\t{value.format(key)}\n" for key in ids))
    phones = "".join(f"{key}.0\tAH0_S\n{key}.1\tG_B OW1_E\n" for key in keys["train"] + keys["test"])
    write(tmp_path / "resource/text-phone", phones)
    write(tmp_path / "resource/lexicon.txt", "A\tAH0\nA\tAH1\nGO\tG OW0\n")
    corpus = prepare_speechocean762.read(tmp_path)
    assert [u.speaker for u in (*corpus.dev, *corpus.test)] == ["0009", "0024", "0029"]
    assert corpus.dev[0].phones == ("AH", "|", "G", "OW") and corpus.lexicon["A"] == [("AH",)]


@pytest.mark.parametrize(
    ("phones", "words"),
    [("S IY T", ["S", "IY", "T"]), ("S IY | T", ["S IY", "T"]), ("SIL S SIL SIL IY T", ["S", "IY T"])],
)
def test_a_phone_transcript_says_where_pauses_may_fall(work, tmp_path, phones, words):
    write_data_dir(tmp_path, [Utterance("u", "s", tmp_path, [], phones.split())])
    lang = Lang(work / "data/lang")
    transcript = lang.transcript(DataDir(tmp_path), "u")
    assert [" ".join(lang.phones.names[phone] for phone in variant) for (variant,) in transcript] == words
