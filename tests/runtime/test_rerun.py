"""A run passes over what is current, and survives being killed."""

import os
import re
import resource
import shutil
import signal
from functools import partial

from tests.helpers import (
    TO_STAGE_5,
    all_results_printed,
    hypotheses,
    is_all_up_to_date,
    kill_once_there,
    prepare_small_corpus,
    quick_conf,
    results,
    run,
    same_bytes,
    start,
    step,
    under,
    write,
)


def redone(done):
    """The (step, folder) pairs that a run said it was redoing."""
    return re.findall(r"(\w+): redoing (\w+)", done.stderr)


def test_only_what_is_stale_is_redone_and_the_reason_is_given(quick, tmp_path):
    conf, work = quick_conf(tmp_path / "conf"), tmp_path / "work"
    arguments = quick[0], "--conf-dir", conf, "--work-dir", work, "--nj=1", "--stop-stage=5"
    prepare_small_corpus(work)
    run("run.sh", *arguments)
    (work / "data/train/text").touch()
    write(conf / "train_mono.conf", (conf / "train_mono.conf").read_text() + "# a comment\n")
    again = run("run.sh", *arguments, "--nj=3")
    assert is_all_up_to_date(again, work) and "stc_kb" in again.stdout

    write(conf / "rescore.conf", "--ngram-orders=2\n--knowledge-weights=1")
    shutil.rmtree(work / "exp/mono/decode_test")
    done = run("run.sh", *arguments)
    assert redone(done) == [("decode", "mono"), ("rescore", "stc_kb_paper"), ("rescore", "stc_kb")]
    assert "since --knowledge-weights=1 is new" in done.stderr and "is gone" in done.stderr

    table = work / "data/lang/attributes.txt"
    edited = table.read_text().replace("AA vowel low", "AA vowel mid")
    write(table, edited)
    assert "Out of date" in run("run.sh", *arguments, "--stop-stage=0").stdout
    done = run("run.sh", *arguments)
    assert redone(done)[0] == ("train_detectors", "detectors") and f"{table} has changed" in done.stderr
    assert table.read_text() == edited

    step("decode", "--ngram-orders=3", *under(work, "data/dev data/test data/lang exp/mono"))
    run("run.sh", *arguments, "--stop-stage=3")
    assert "mono_3gram" in all_results_printed(work)
    write(conf / "train_mono.conf", "--iterations=2")
    run("run.sh", *arguments, "--stop-stage=3")
    assert "mono_3gram" not in all_results_printed(work)
    assert "up to date" not in run("run.sh", *arguments, "--stage=3", "--stop-stage=3").stderr
    shutil.rmtree(work / "exp/stc")
    assert "stage 4 (" in run("run.sh", *arguments, "--stage=5", status=1).stderr


def test_killed_in_each_kind_of_training_it_resumes_to_the_same_models(quick, quick_work, tmp_path):
    arguments = *quick, "--work-dir", tmp_path, "--stop-stage=5"
    stderr = ""
    checkpoints = [
        "mono/scratch/checkpoint",
        "stc/scratch/round_2_left_network/training",
        "detectors/scratch/checkpoint",
        "stc_kb/scratch/merger_of_stc_kb/training",
    ]
    for index, name in enumerate(checkpoints):
        process = start("run.sh", *arguments, f"--nj={index % 2 + 1}")
        stderr += kill_once_there(process, tmp_path / f"exp/{name}.npz")
    write(tmp_path / "exp/mono/.final.mdl.host-1-1.partial")
    stderr += run("run.sh", *arguments).stderr
    assert stderr.count("resuming at iteration") == 2
    assert "round 2, left network: resuming" in stderr and "merger of stc_kb: resuming" in stderr
    models = "mono/final.mdl", "stc/final.npz", "detectors/final.npz", "stc_kb/final.npz"
    assert same_bytes(tmp_path / "exp", quick_work / "exp", *models)
    assert hypotheses(tmp_path) == hypotheses(quick_work, TO_STAGE_5)
    assert not [*tmp_path.rglob("*.partial"), *tmp_path.rglob("scratch")]


def test_after_a_failed_write_the_next_run_finishes_and_stage_13_needs_no_more(quick, quick_work, tmp_path):
    """A limit on file size makes writes fail as on a full disk, and needs no root."""
    arguments = *quick, "--work-dir", tmp_path, "--nj=1", "--stop-stage=5"
    for most in (20_000, 1_000_000, 3_000_000):
        limit = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (most, most))
        process = start("run.sh", *arguments, preexec_fn=limit)
        stderr = process.communicate()[1]
        assert process.returncode == 1 and f"error: {tmp_path}" in stderr and "Traceback" not in stderr
    run("run.sh", *arguments)
    assert hypotheses(tmp_path) == hypotheses(quick_work, TO_STAGE_5)

    run("run.sh", *quick, "--work-dir", tmp_path, "--nj=1", "--stage=13")
    assert hypotheses(tmp_path, ["tdnn"]) == hypotheses(quick_work, ["tdnn"])
    assert results(tmp_path)["final_packed", "test", "PER"] < 30
    assert same_bytes(tmp_path, quick_work, "exp/speech_detector/final.npz")


def test_a_second_run_in_the_folder_is_refused(quick, tmp_path):
    first = start("run.sh", *quick, "--work-dir", tmp_path)
    try:
        assert any("Stage 0" in line for line in first.stderr)
        os.killpg(first.pid, signal.SIGSTOP)
        assert "another run is using it" in run("run.sh", *quick, "--work-dir", tmp_path, status=1).stderr
    finally:
        os.killpg(first.pid, signal.SIGKILL)
        first.communicate()
