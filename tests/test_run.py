"""The recipe from end to end, on the synthetic corpus."""

import fcntl
import os
import pty
import re
import shutil
import struct
import subprocess
import sys
import termios

import kaldiio
import numpy as np
import pytest

from phonerec.io.audio import write_wav
from phonerec.io.tables import read_table, read_tsv, write_table
from phonerec.report.ladder import PHONE_SYSTEMS, WORD_SYSTEMS
from phonerec.workdir.decode_dir import DecodeDir
from tests.helpers import ROOT, all_results_printed, hypotheses, quick_conf, results, run


def test_the_three_systems_recognise_and_are_printed(finished_run):
    work, done = finished_run
    for system in ("mono", "stc", "stc_kb"):
        rate = results(work)[system, "test", "PER"]
        assert rate < 10
        assert re.search(rf"^{system} +[\d.]+ +{rate:.2f} ", done.stdout, re.MULTILINE)
    assert "NOT REAL SPEECH" in done.stdout
    assert {row["corpus"] for row in read_tsv(work / "results.tsv")} == {"synthetic"}
    assert "\r" not in done.stderr


def test_a_run_ends_with_the_ladder_and_a_flag_prints_everything(finished_run):
    work, done = finished_run
    lines = done.stdout.splitlines()
    ladder = [line.split()[0] for line in lines if re.match(r"\w+ +[\d.]+ +[\d.]+ ", line)]
    assert (
        ladder
        == [
            name
            for name in (*PHONE_SYSTEMS, *WORD_SYSTEMS)
            if not re.search("pretrained|universal|english", name)
        ]
        and len(lines) <= 30
    )
    everything = all_results_printed(work)
    assert len(everything.splitlines()) > 120
    assert re.search(r"^stc_kb_paper .* p = \S+ against stc$", everything, re.MULTILINE)


def test_the_papers_tables(work):
    figures = results(work)
    for system in ("stc_kb", "stc_kb_0gram", "stc_kb_paper", "stc_kb_paper_0gram"):
        for variant in ("", "_equal", "_alone"):
            baseline = "stc_0gram" if "0gram" in system else "stc"
            assert (
                figures[f"{baseline}_oracle", "test", "PER"] <= figures[system + variant, "test", "PER"] < 15
            )
    assert figures["stc", "test", "density"] > 1
    assert sum(key[1:] == ("test", "accuracy") and value > 85 for key, value in figures.items()) == 15
    curve = {
        float(row["w_kb"]): float(row["PER"]) for row in read_tsv(work / "exp/stc_kb/decode_test/curve.tsv")
    }
    assert curve[1] == figures["stc_kb_equal", "test", "PER"]
    assert curve[figures["stc_kb", "dev", "w_kb"]] == figures["stc_kb", "test", "PER"]


def test_kaldiio_opens_every_scp(work):
    paths = [path for path in work.rglob("*.scp") if path.name not in ("wav.scp", "segments.scp")]
    tables = [*work.glob("data/*/utt2num_frames"), *work.glob("exp/speakers*/data/*/utt2num_frames")]
    lengths = {key: n for path in tables for key, n in read_table(path).items()}
    assert len(paths) > 25
    rows_by_speaker = {
        "cmvn.scp": 2,
        "fbank_cmvn.scp": 2,
        "plp_cmvn.scp": 2,
        "hires_cmvn.scp": 2,
        "trans.scp": 40,
    }
    for path in paths:
        arrays = kaldiio.load_scp(str(path))
        assert len(arrays) > 2 or "speakers" in str(path.relative_to(work))
        for key in list(arrays)[::11]:
            assert len(arrays[key]) == (rows_by_speaker.get(path.name) or int(lengths[key]))


@pytest.mark.parametrize(
    "system", ["mono", "stc", "stc_kb", "tri", "mono_plrm", "words_mono", "words_tri", "final", "words_final"]
)
def test_hypotheses_ctm_and_lattices_agree(work, system):
    folder = work / "exp" / system / "decode_test"
    texts = read_table(folder / "hyp.txt")
    timed = [line.split() for line in (folder / "hyp.ctm").open()]
    assert [(row[0], row[4]) for row in timed] == [
        (k, phone) for k, text in texts.items() for phone in text.split()
    ]
    assert all(0 < float(row[5]) <= 1 for row in timed)
    best = run("utils/nbest.py", "--n=1", *sorted(folder.glob("lat.*.gz"))).stdout
    assert best.splitlines() == [f"{key}-1 {text}" for key, text in texts.items()]
    assert [key for key, _ in DecodeDir(folder.parent, "test").lattices()] == list(texts)


def test_logs_keep_command_times_and_status(work):
    text = (work / "exp/mono/log/train_mono.log").read_text()
    assert re.match(r"# .*train_mono.py.*\n# started ", text) and text.endswith("exit status 0\n")
    likelihoods = [float(value) for value in re.findall(r"iteration .* log-likelihood (\S+)", text)][1:]
    assert "(Baum-Welch)" in text and "(Viterbi)" in text and likelihoods[-1] > likelihoods[0] + 3


def test_a_run_repeats_with_other_jobs_and_test_labels_reach_no_system(quick, quick_work, tmp_path):
    run("run.sh", *quick, "--work-dir", tmp_path, "--stop-stage=0")
    text = tmp_path / "data/test/text"
    write_table(text, dict.fromkeys(read_table(text), "MOON"))
    run("run.sh", *quick, "--work-dir", tmp_path, "--stage=1", "--nj=4")
    after, before = (
        {
            name: text
            for name, text in hypotheses(work).items()
            if "landmark_oracle" not in name or "_dev" in name
        }
        for work in (tmp_path, quick_work)
    )
    # Who the true speaker of a breath group is goes by the reference alignment.
    assert {name for name in before if after[name] != before[name] and "oracle_speakers" not in name} == set()
    assert len(after) == 155
    assert results(tmp_path)["stc_kb", "test", "PER"] > 100
    assert run("run.sh", *quick, "--work-dir", tmp_path).stderr.count("is up to date") == 82


def test_utterances_that_are_too_short_are_named_and_counted(work, tmp_path):
    shutil.copytree(work / "data", tmp_path / "data")
    too_short = {}
    for name in ("train", "dev", "test"):
        table = read_table(tmp_path / "data" / name / "wav.scp", paths=True)
        too_short[name] = list(table)[:2]
        for key, samples in zip(too_short[name], (100, 600), strict=True):
            write_wav(tmp_path / f"{key}.wav", np.zeros(samples), 16000)
            table[key] = tmp_path / f"{key}.wav"
        write_table(table.path, table)
    with (quick_conf(tmp_path) / "train_stc.conf").open("a") as conf:
        conf.write("--first-labels=even\n--relabel=viterbi\n")
    done = run("run.sh", "--corpus=synthetic", "--work-dir", tmp_path, "--conf-dir", tmp_path, "--stage=2")
    assert re.search(
        f"2 of 120 utterances of train cannot be aligned .*: {too_short['train'][0]}", done.stderr
    )
    assert (tmp_path / "exp/mono/unaligned.txt").read_text().split() == too_short["train"]
    for system in (
        "mono",
        "stc",
        "stc_kb",
        "tri",
        "tri_sat",
        "mono_plrm",
        "mlp",
        "tandem",
        "words_mono",
        "words_tri",
        "final",
        "final_packed",
    ):
        for row in read_tsv(tmp_path / "exp" / system / "decode_test/scoring/per_utterance.tsv")[:2]:
            assert row["deletions"] == row["length"] != "0"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--corpus=nonesuch"], "choose from: an4"),
        (["--stages", "3"], "no option '--stages'"),
        (["--stage", "x"], "whole number"),
        (["--stage"], "needs a value"),
        (["--stage=99"], "the last stage is"),
        (["--conf-dir=nowhere"], "no such folder"),
        (["--corpus=an4", "--corpus-dir=."], "holds no an4.dic"),
        (["--stage=3"], "stage 0 (Data preparation) has not finished"),
        (["--seed=-1"], "whole number"),
        (["--claims", "--model-only"], "Leave out --model-only"),
        (["--corpus=folder"], "--corpus-dir"),
        (["--corpus=synthetic", "--cmd=nonesuch.pl"], "found no program"),
    ],
)
def test_mistakes_get_one_message(tmp_path, arguments, message):
    done = run("run.sh", "--work-dir=work", *arguments, status=1, cwd=tmp_path)
    assert message in done.stderr and done.stderr.count("error:") == 1


def test_a_misnamed_conf_file_gets_a_warning(tmp_path):
    (tmp_path / "mono.conf").touch()
    done = run("run.sh", "--conf-dir", tmp_path, "--work-dir", tmp_path, "--stage=1", status=1)
    assert f"no step reads {tmp_path}/mono.conf" in done.stderr


def test_help_lists_the_stages():
    assert re.findall(r"^ +(\d+)  ", run("run.sh", "--help").stdout, re.MULTILINE) == list(
        map(str, range(23))
    )


def test_a_terminal_gets_a_progress_bar():
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    program = "import time, phonerec.base.progress as p\nfor _ in p.track(range(5), 'slow'): time.sleep(0.2)"
    subprocess.run([sys.executable, "-c", program], stderr=theirs, cwd=ROOT, check=True)
    assert re.search(r"slow: +\d+%", os.read(ours, 9999).decode())
