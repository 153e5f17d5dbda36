"""The recipe from end to end, on the synthetic corpus."""

import fcntl
import os
import pty
import re
import struct
import subprocess
import sys
import termios

import kaldiio
import numpy as np
import pytest

from phonerec.io.audio import write_wav
from phonerec.io.data_dir import DataDir
from phonerec.io.tables import read_table, read_tsv, write_table
from phonerec.lang.lang_dir import Lang
from phonerec.report.ladder import PHONE_SYSTEMS, WORD_SYSTEMS
from phonerec.workdir.decode_dir import DecodeDir
from tests.helpers import (
    ROOT,
    all_results_printed,
    data_sets,
    hypotheses,
    is_all_up_to_date,
    prepare_small_corpus,
    quick_conf,
    results,
    run,
    run_once,
    under,
    write_conf,
)

LADDER = [
    name for name in (*PHONE_SYSTEMS, *WORD_SYSTEMS) if not re.search("pretrained|universal|english", name)
]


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
    assert ladder == LADDER and len(lines) <= 30
    everything = all_results_printed(work)
    # A lattice's oracle is no system of its own.
    scored = {name for name, _, metric in results(work) if metric in ("PER", "WER")}
    assert {name.removesuffix("_oracle") for name in scored} <= set(everything.split())
    assert re.search(r"^stc_kb_paper .* p = \S+ against stc$", everything, re.MULTILINE)


def test_the_papers_tables(work):
    figures = results(work)
    for system in ("stc_kb", "stc_kb_0gram", "stc_kb_paper", "stc_kb_paper_0gram"):
        oracle = figures["stc_0gram_oracle" if "0gram" in system else "stc_oracle", "test", "PER"]
        for variant in ("", "_equal", "_alone"):
            assert oracle <= figures[system + variant, "test", "PER"] < 15
    assert figures["stc", "test", "density"] > 1
    attributes = Lang(work / "data/lang").attributes.names
    assert min(figures[f"detector_{name}", "test", "accuracy"] for name in attributes) > 85
    rows = read_tsv(work / "exp/stc_kb/decode_test/curve.tsv")
    curve = {float(row["w_kb"]): float(row["PER"]) for row in rows}
    assert curve[1] == figures["stc_kb_equal", "test", "PER"]
    assert curve[figures["stc_kb", "dev", "w_kb"]] == figures["stc_kb", "test", "PER"]


def test_kaldiio_opens_every_scp(work):
    paths = [path for path in work.rglob("*.scp") if path.name not in ("wav.scp", "segments.scp")]
    tables = [*work.glob("data/*/utt2num_frames"), *work.glob("exp/speakers*/data/*/utt2num_frames")]
    lengths = {key: n for path in tables for key, n in read_table(path).items()}
    rows_by_speaker = {f"{kind}cmvn.scp": 2 for kind in ("", "fbank_", "plp_", "hires_")} | {"trans.scp": 40}
    assert {"feats.scp", "ali.scp", "post.scp", "llr.scp", *rows_by_speaker} <= {path.name for path in paths}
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
    symbols = [(key, symbol) for key, text in texts.items() for symbol in text.split()]
    assert [(row[0], row[4]) for row in timed] == symbols
    assert all(0 < float(row[5]) <= 1 for row in timed)
    best = run("utils/nbest.py", "--n=1", *sorted(folder.glob("lat.*.gz"))).stdout
    assert best.splitlines() == [f"{key}-1 {text}" for key, text in texts.items()]
    assert [key for key, _ in DecodeDir(folder.parent, "test").lattices()] == list(texts)


def test_logs_keep_command_times_and_status(work):
    text = (work / "exp/mono/log/train_mono.log").read_text()
    assert re.match(r"# .*train_mono.py.*\n# started ", text) and text.endswith("exit status 0\n")
    likelihoods = [float(value) for value in re.findall(r"iteration .* log-likelihood (\S+)", text)][1:]
    assert "(Baum-Welch)" in text and "(Viterbi)" in text and likelihoods[-1] > likelihoods[0] + 3


def prepare_with_short_utterances(work):
    """A small corpus, in which each set begins with an utterance of no frame and one of two."""
    prepare_small_corpus(work)
    for data in data_sets(work / "data"):
        for utterance, samples in zip(data.utterances(), (100, 600), strict=False):
            write_wav(utterance.audio, np.zeros(samples), 16000)


@pytest.fixture
def short_run(common, tmp_path):
    """Every stage on that corpus with one job: the work folder, the output, and the common arguments."""
    conf = write_conf(quick_conf(tmp_path / "conf"), {"train_stc": "first-labels=even relabel=viterbi"})
    work, given = common / "short", ("--corpus=synthetic", "--conf-dir", conf)
    return work, run_once(work, *given, "--stage=1", "--nj=1", set_up=prepare_with_short_utterances), given


@pytest.mark.slow
def test_utterances_that_are_too_short_are_named_and_counted(short_run):
    work, done, _ = short_run
    ids = DataDir(work / "data/train").ids
    assert re.search(f"2 of {len(ids)} utterances of train cannot be aligned .*: {ids[0]}", done.stderr)
    assert (work / "exp/mono/unaligned.txt").read_text().split() == ids[:2]
    systems = "mono stc stc_kb tri tri_sat mono_plrm mlp tandem words_mono words_tri final final_packed"
    for system in under(work / "exp", systems):
        for row in read_tsv(system / "decode_test/scoring/per_utterance.tsv")[:2]:
            assert row["deletions"] == row["length"] != "0"


@pytest.mark.slow
def test_a_run_repeats_with_other_jobs_and_test_labels_reach_no_system(short_run, tmp_path):
    first, _, given = short_run
    prepare_with_short_utterances(work := tmp_path / "work")
    write_table(work / "data/test/text", dict.fromkeys(DataDir(work / "data/test").ids, "MOON"))
    run("run.sh", *given, "--work-dir", work, "--stage=1", "--nj=3")
    assert results(work)["stc_kb", "test", "PER"] > 100
    before, after = hypotheses(first), hypotheses(work)
    assert before.keys() == after.keys()
    assert set(LADDER) - {name.split("/")[1] for name in before} == {"final_no_ngram"}  # which is final's own
    # Oracle landmarks, and the true speaker of a breath group, come from the reference alignment.
    oracles = re.compile("landmark_oracle(?!.*_dev)|oracle_speakers")
    assert [name for name in before if after[name] != before[name] and not oracles.search(name)] == []
    assert is_all_up_to_date(run("run.sh", *given, "--work-dir", work), work)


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
    listed = re.findall(r"^ +(\d+)  (.*)", run("run.sh", "--help").stdout, re.MULTILINE)
    assert listed == re.findall(r'stage (\d+) (?:\w+ )?"(.*?)"', (ROOT / "run.sh").read_text())
    assert [int(number) for number, _ in listed] == list(range(len(listed))) and len(listed) > 22


def test_a_terminal_gets_a_progress_bar():
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    program = "import time, phonerec.base.progress as p\nfor _ in p.track(range(5), 'slow'): time.sleep(0.2)"
    subprocess.run([sys.executable, "-c", program], stderr=theirs, cwd=ROOT, check=True)
    assert re.search(r"slow: +\d+%", os.read(ours, 9999).decode())
