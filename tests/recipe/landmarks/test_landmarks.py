"""Stage 11 on the synthetic corpus, and landmarks that a user writes."""

import shutil
from itertools import product

import pytest

from phonerec.io.data_dir import DataDir
from phonerec.io.tables import read_table, read_tsv
from phonerec.landmarks.classes import Classes
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.landmarks.landmark_decay import DecayOptions
from phonerec.workdir.alignments import Alignments
from tests.helpers import results, run, step, write, write_textgrid

PHONES = {"vowel": {"AA", "AE", "AH", "AY", "EH", "IH", "IY", "OW", "UW"}, "nasal": {"M", "N"}}


def test_the_papers_tables(work):
    figures = results(work)
    table = read_tsv(work / "exp/landmark_oracle/table.tsv")
    rows = {row["system"]: row for row in table if row["set"] == "test"}
    oracles = [f"landmark_oracle_{name}_tri" for name in ("all", "all_pruned", "nasals")]
    assert [name for name, row in rows.items() if row["pass"] == "2"] == ["words_tri", *oracles]
    for metric in "WER", "arcs", "nodes":
        assert all(float(row[metric]) == figures[name, "test", metric] for name, row in rows.items())
    assert float(rows["words_mono"]["seconds"]) > 0 and float(rows["landmark_oracle_all"]["seconds"]) > 0
    arcs = {system: value for (system, *key), value in figures.items() if key == ["test", "arcs"]}
    assert arcs["landmark_oracle_all_pruned"] < arcs["landmark_oracle_all"] < arcs["words_mono"]
    assert arcs["landmark_oracle_phones_all"] < arcs["mono"]
    matched = min(arcs["landmark_detected"], arcs["words_mono"])
    assert arcs["words_mono_pruned"] == pytest.approx(matched, rel=0.02)


def test_detected_landmarks_are_mostly_correct_and_do_no_harm(work):
    figures = results(work)
    assert figures["landmarks", "test", "precision"] > 90
    assert figures["landmarks", "test", "calibration_error"] < 5
    assert figures["landmark_detected", "test", "WER"] <= figures["words_mono", "test", "WER"] + 1


def test_wrong_landmarks_hurt_most_at_an_infinite_weight(work):
    rows = read_tsv(work / "exp/landmark_oracle/decay.tsv")
    rate = {(row["change"], row["amount"], row["weight"]): float(row["WER"]) for row in rows}
    assert rate["wrong", "20", "inf"] > rate["wrong", "20", "10"]
    for change in "narrowed", "shifted", "dropped", "wrong":
        trials = product([change], map(str, getattr(DecayOptions(), change)), ["inf", "10"])
        assert {key for key in rate if key[0] == change} == set(trials)
    assert rate["dropped", "50", "inf"] <= rate["none", "0", "0"]
    assert (work / "exp/landmark_oracle/decay.png").read_bytes().startswith(b"\x89PNG")


def test_the_broad_classes_share_out_the_speech_phones(quick_work):
    lang = Lang(quick_work / "data/lang")
    classes = Classes(lang)
    assert classes.members[classes.broad].sum(axis=0).nonzero()[0].tolist() == lang.phones.speech
    assert classes.members[classes.broad].sum(axis=0).max() == 1

    def phones(name):
        return {lang.phones.names[phone] for phone in classes.members[classes.find(name)].nonzero()[0]}

    assert phones("Vowels") == PHONES["vowel"] and phones("nasal") == PHONES["nasal"]
    assert phones("sh") == {"SH"} and phones("velar") == {"K"} and phones("silence") == {"SIL"}


def phones_at(exp, key, seconds):
    rows = (line.split() for line in (exp / "decode_test/hyp.ctm").open())
    return {row[4] for row in rows if row[0] == key and 0 <= seconds - float(row[2]) < float(row[3])}


@pytest.mark.parametrize("system", ["mono", "tri"])
def test_a_users_textgrid_decides_the_hypothesis(quick_work, tmp_path, system):
    data = quick_work / "data"
    key = DataDir(data / "test").ids[0]
    exp = shutil.copytree(quick_work / "exp" / system, tmp_path / system)
    before = read_table(exp / "decode_test/hyp.txt")
    assert phones_at(exp, key, 0.5) != {"TH"} and not phones_at(exp, key, 0.9) & PHONES["nasal"]
    marks = [(0.48, 0.53, "TH"), (0.88, 0.93, "nasal")]
    write_textgrid(tmp_path / f"marks/{key}.TextGrid", 2, {"landmarks": marks})
    weights = (exp / "decode_test/weights.conf").read_text().split()
    flags = ["--conf-dir", exp / "conf", "--ngram-orders=2", "--tune=false", *weights]
    flags += ["--landmarks", tmp_path / "marks"]
    step("decode", *flags, data / "dev", data / "test", data / "lang", exp)
    assert phones_at(exp, key, 0.5) == {"TH"} and phones_at(exp, key, 0.9) & PHONES["nasal"]
    after = read_table(exp / "decode_test/hyp.txt")
    assert [utterance for utterance in before if before[utterance] != after[utterance]] == [key]


def align(quick_work, folder, lines, *flags, data=None, status=0):
    marks = write(folder / "marks.ctm", lines)
    inputs = data or quick_work / "data/test", quick_work / "data/lang", quick_work / "exp/mono"
    return step("align", "--landmarks", marks, *flags, *inputs, folder / "ali", status=status)


def test_landmarks_on_a_recordings_clock_move_an_alignment(quick_work, tmp_path):
    data = shutil.copytree(quick_work / "data/assembled/test", tmp_path / "test")
    step("make_features", data)
    key, span = max(DataDir(data).spans.items(), key=lambda item: item[1].start)
    assert "warning" not in align(quick_work, tmp_path, f"test001 1 {span.start} 0.4 silence\n", data=data)
    assert Alignments(tmp_path / "ali").segments(key).end[0] >= 40
    assert Alignments(quick_work / "exp/mono/ali_test").segments(key).end[0] < 30


def test_with_no_path_left_the_search_falls_back_and_says_so(quick_work, tmp_path):
    key = DataDir(quick_work / "data/test").ids[3]
    lines = f"{key} 1 0.5 0.05 vowel\n{key} 1 0.5 0.05 nasal\n"
    assert f"so the finite --landmark-fallback was used: {key}" in align(quick_work, tmp_path, lines)
    assert key in Alignments(tmp_path / "ali").index
    data = quick_work / "data"
    flags = "--tune=false", "--landmarks", tmp_path / "marks.ctm"
    inputs = data / "dev", data / "test", data / "lang_words", quick_work / "exp/mono"
    done = run("steps/decode_words.py", *flags, *inputs, tmp_path / "w")
    assert done.stderr.count("--landmark-fallback was used") == 1 and "partial" not in done.stderr
    assert read_table(tmp_path / "w/decode_test/hyp.txt")[key]


@pytest.mark.parametrize(
    ("lines", "flag", "message"),
    [
        (
            "synthetic13-00 1 0 1 vowl",
            "--nj=2",
            "marks.ctm:1: 'vowl' is no class of landmark. Give a phone, or one of",
        ),
        ("nobody 1 0 1 vowel", "--nj=2", "marks.ctm:1: 'nobody' is no utterance or audio file of"),
        ("", "--landmark-weight=nan", "must be a number"),
        ("", "--landmark-fallback=inf", "must be a number"),
    ],
)
def test_mistakes_get_one_message(quick_work, tmp_path, lines, flag, message):
    assert message in align(quick_work, tmp_path, lines, flag, status=1)
    assert not (tmp_path / "ali/ali.scp").exists()
