"""Array jobs through --cmd."""

import os
import runpy
import shlex
import shutil
import subprocess
import sys
from unittest import mock

import pytest

from phonerec.io import ledger
from phonerec.runtime import worker
from phonerec.runtime.cluster import ClusterJobs
from tests.helpers import ROOT, TO_STAGE_5, hypotheses, kaldi_recipe, quick_conf, run, step, under, write

needs_slurm = pytest.mark.skipif(
    not os.environ.get("PHONEREC_TEST_SLURM"), reason="submits jobs to Slurm; set PHONEREC_TEST_SLURM=1"
)
LOCAL = shlex.join([sys.executable, str(ROOT / "utils/run_local.py")])
AWKWARD = "JOB $x 'é\" %a"


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("PHONEREC_CACHE", str(tmp_path / "cache"))


@needs_slurm
def test_stages_0_to_5_on_slurm_give_the_same_hypotheses(quick, quick_work, tmp_path):
    work = tmp_path / AWKWARD
    run("run.sh", *quick, "--work-dir", work, "--nj=2", "--cmd=slurm", "--stop-stage=5")
    assert hypotheses(work) == hypotheses(quick_work, TO_STAGE_5)
    job_names = {path.parent.name.partition("-")[0] for path in work.rglob("job.2.log")}
    assert job_names >= {"check_audio", "extract", "accumulate", "align", "decode", "detect", "rescore"}
    assert list(work.glob("exp/stc/log/jobs/train_stc-*")) and list(work.glob("exp/stc_kb/log/jobs/train_*"))


def test_the_local_launcher_of_cmd_sh_gives_the_same_hypotheses(quick, quick_work, tmp_path):
    conf, work = quick_conf(tmp_path / "conf"), tmp_path / AWKWARD
    write(conf / "cmd.sh", "cmd='local --max-jobs-run 2'")
    run("run.sh", quick[0], "--conf-dir", conf, "--work-dir", work, "--nj=2", "--stop-stage=3")
    assert hypotheses(work) == hypotheses(quick_work, ["mono"]) and list(work.rglob("job.2.log"))


def test_the_jobs_of_later_stages_need_only_their_task_files(quick, quick_work, tmp_path, monkeypatch):
    """Steps and jobs run in this process: starting one for each array job would take a minute."""

    def launch(_, folder, numbers):
        for number in numbers:
            with mock.patch.multiple(ledger, reads={}, writes=set()):
                worker.work(folder, number)
        return True

    def run_step(name, *arguments):
        confs = "--conf-dir", ROOT / "egs/synthetic/conf", quick[1]
        words = ROOT / f"steps/{name}.py", "--cmd=local", "--nj=2", *confs, *arguments
        monkeypatch.setattr(sys, "argv", list(map(str, words)))
        with mock.patch.multiple(ledger, reads={}, writes=set()):
            runpy.run_path(sys.argv[0], run_name="__main__")

    monkeypatch.setattr(ClusterJobs, "_launch", launch)
    train, dev, test, lang, words = under(quick_work / "data", "train dev test lang lang_words")
    mono, exp = quick_work / "exp/mono", tmp_path / "exp"
    run_step("train_tri", train, lang, mono, exp / "tri")
    run_step("train_sat", train, lang, exp / "tri", exp / "tri_sat")
    run_step("adapt", dev, test, lang, exp / "tri_sat")
    run_step("decode", "--config=decode_sat.conf", dev, test, lang, exp / "tri_sat")
    run_step("compare_lattices", dev, test, lang, mono, mono, exp / "lattice_quality")
    detectors, plrms = quick_work / "exp/plrm_detectors", (exp / "mono_plrm_disjoint", exp / "mono_plrm")
    run_step("train_plrm", train, dev, lang, mono, detectors, *plrms)
    run_step("rescore_plrm", dev, test, lang, mono, plrms[1])
    run_step("decode_words", dev, test, words, mono, exp / "words_mono")
    run_step("rescore_words", dev, test, words, exp / "words_mono", exp / "tri", exp / "words_tri")
    det_ml, det_mce = exp / "det_ml", exp / "det_mce_filterbank"
    run_step("train_det_ml", train, dev, lang, det_ml)
    run_step("train_mce", train, dev, lang, det_ml, det_mce)
    run_step("score_mce", dev, test, lang, det_ml, det_mce)
    sets, stc, mlp = (train, dev, test), quick_work / "exp/stc", exp / "mlp"
    run_step("train_mlp", *sets, lang, stc, mlp)
    hmm, enhanced = exp / "mlp_enh_hmm", exp / "mlp_enh_mlp"
    run_step("enhance_hmm", *sets, lang, mlp, hmm)
    run_step("enhance_mlp", *sets, lang, stc, mlp, enhanced)
    run_step("train_tandem", *sets, lang, mono, mlp, hmm, enhanced, exp / "tandem")
    run_step("penalty_curve", test, lang, quick_work / "exp/mlp", mlp, hmm, enhanced, exp / "posteriors")
    run_step("spot_keywords", train, test, lang, stc, enhanced, exp / "kws")
    run_step("detect_oov", test, words, stc, enhanced, exp / "oov")
    passes = words, mono, exp / "words_mono", exp / "tri", exp / "words_tri"
    marks = quick_work / "exp/landmarks/marks"
    run_step("decode_landmarks", dev, test, marks, *passes, exp / "landmark_detected")
    long = [quick_work / "data/assembled" / name for name in ("dev", "test")]
    run_step("diarize", *long, quick_work / "exp/speech_detector", exp / "diarization")
    run_step("adapt_speakers", *long, exp / "diarization/groups", dev, *passes, exp / "speakers")
    for name in (
        "diarization/decode_test/hyp.rttm",
        "det_mce_filterbank/decode_test/events.ctm",
        "posteriors/penalty_curve.tsv",
        "kws/decode_test/hits.ctm",
        "oov/decode_test/words.tsv",
    ):
        assert (exp / name).read_text() == (quick_work / "exp" / name).read_text() != ""
    decoded = hypotheses(tmp_path)
    assert decoded.items() <= hypotheses(quick_work).items()
    systems = {"tri_sat", "mono_plrm", "words_mono", "words_tri", "tandem", "landmark_detected", "tri_mllr"}
    assert systems <= {name.split("/")[1] for name in decoded}

    deep = tmp_path / "deep/exp"
    deep.mkdir(parents=True)
    sources = [deep / name for name in ("stc_kb", "stc_plrm", "mlp_enh_mlp", "stc", "tri_sat", "landmarks")]
    for link in *sources, *(deep / name for name in ("detectors", "speech_detector")):
        link.symlink_to(quick_work / "exp" / link.name)
    tdnn = deep / "tdnn"
    run_step("train_tdnn", train, dev, lang, stc, tdnn)
    run_step("decode", "--config=decode_tdnn.conf", dev, test, lang, tdnn)
    run_step("combine", *sets, lang, stc, tdnn, tdnn, *sources, deep / "final")
    run_step("pack_model", *sets, lang, tmp_path / "no_words", deep / "final")
    systems = "tdnn", "final", "final_packed"
    assert hypotheses(deep.parent, systems) == hypotheses(quick_work, systems)


@pytest.fixture
def align(quick_work, tmp_path):
    """Aligns train in three jobs through a launcher. A success must give the run's own alignment."""

    def joined(folder):
        return b"".join(path.read_bytes() for path in sorted(folder.glob("ali.*.ark")))

    def call(launcher, folder=tmp_path / "ali", status=0):
        inputs = under(quick_work, "data/train data/lang exp/mono")
        stderr = step("align", "--nj=3", "--cmd", launcher, *inputs, folder, status=status)
        assert status or joined(folder) == joined(quick_work / "exp/mono")
        return stderr

    return call


@pytest.mark.parametrize("name", ["run.pl", pytest.param("slurm.pl", marks=needs_slurm)])
def test_kaldis_own_launchers(align, tmp_path, name):
    align(f"{kaldi_recipe()}/utils/parallel/{name} --num-threads 1", tmp_path / "a $b")


def test_kaldis_queue_pl_on_a_stand_in_for_qsub(align, tmp_path, monkeypatch):
    qsub = """#!/bin/sh
for word; do case $word in *.sh) script=$word;; esac; done
echo "Your job-array 7.1-3:1 has been submitted"
for n in 1 2 3; do SGE_TASK_ID=$n bash "$script"; done
"""
    write(tmp_path / "qsub", qsub).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    align(f"{kaldi_recipe()}/utils/parallel/queue.pl --mem 1G")


def test_a_failed_job_is_named_and_alone_runs_again(align, tmp_path):
    """The launcher lets job 2 die for as long as a file `broken` exists."""
    job = f"""echo "$2" >> {tmp_path}/calls
if [ "$2" = 2 ] && [ -e {tmp_path}/broken ]; then echo "node on fire"; exit 9; fi
bash "$@"
"""
    write(tmp_path / "job", job)
    write(tmp_path / "launch", f'{LOCAL} "$1" "$2" bash {tmp_path}/job "$4" "$5"')
    broken = write(tmp_path / "broken")
    stderr = align(f"bash {tmp_path}/launch", status=1)
    assert "job 2 of 3 failed" in stderr and "job.2.log" in stderr and "node on fire" in stderr
    broken.unlink()
    align(f"bash {tmp_path}/launch")
    assert sorted((tmp_path / "calls").read_text().split()) == ["1", "2", "2", "2", "3"]


def test_jobs_that_are_retried_together_get_logs_of_different_names(align, tmp_path):
    """Kaldi's launchers name their script after the log, less its JOB."""
    launch = f"""echo "$1 ${{2##*/}}" >>{tmp_path}/calls
[ "$1" = JOB=1:3 ] || exec {LOCAL} "$@"
{LOCAL} JOB=1:3 "$2" false
{LOCAL} JOB=2:2 "${{@:2}}"
"""
    write(tmp_path / "launch", launch)
    align(f"bash {tmp_path}/launch")
    calls = sorted((tmp_path / "calls").read_text().splitlines())
    assert calls == ["JOB=1:1 job.JOB.log", "JOB=1:3 job.JOB.log", "JOB=3:3 job_range2.JOB.log"]


def test_results_that_show_late_are_waited_for_even_after_a_failure(align, tmp_path):
    hide = 'cd "${2%/*}"; mv result.2.npz late; { sleep 1; mv late result.2.npz; } & exit 1'
    write(tmp_path / "launch", f'{LOCAL} "$@"; {hide}')
    assert "once more" not in align(f"bash {tmp_path}/launch")


def test_bad_input_in_a_job_gives_its_own_message_and_no_second_try(quick_work, tmp_path):
    data = shutil.copytree(quick_work / "data/dev", tmp_path / "dev")
    write(data / "text", (data / "text").read_text().replace(" ", " ZZQX ", 1))
    stderr = step("align", "--cmd=local", data, *under(quick_work, "data/lang exp/mono"), tmp_path, status=1)
    assert "text:1: 'ZZQX' is not in the lexicon" in stderr and "once more" not in stderr


@pytest.mark.parametrize("launcher", ["local", pytest.param("slurm", marks=needs_slurm)])
def test_words_stay_words_and_a_failure_shows(tmp_path, launcher):
    words = "bash", "-c", 'echo "<$1>"; exit $(($2 - 1))', "-", "$HOME 'JOB' ;", "JOB"
    log = tmp_path / "a b/JOB.log"
    done = run(f"utils/run_{launcher}.py", "--num-threads", 1, "JOB=1:2", log, *words, status=1)
    assert "job 2 of 2 failed" in done.stderr and "<$HOME '1' ;>" in (tmp_path / "a b/1.log").read_text()


@needs_slurm
def test_jobs_past_slurms_largest_array(tmp_path):
    """.ci/with-slurm sets MaxArraySize to 5."""
    run("utils/run_slurm.py", "JOB=1:7", tmp_path / "JOB.log", "touch", tmp_path / "ran.JOB")
    assert sorted(path.suffix for path in tmp_path.glob("ran.*")) == [f".{number}" for number in range(1, 8)]


@pytest.mark.parametrize("has_cache", [True, False])
def test_jobs_that_start_together_on_a_read_only_installation_compile_once(tmp_path, has_cache):
    shutil.copytree(ROOT / "phonerec", tmp_path / "phonerec", ignore=shutil.ignore_patterns("__pycache__"))
    write(tmp_path / "phonerec/kernels/__pycache__")  # a file in the way stops root too
    if not has_cache:
        write(tmp_path / "cache")
    program = """
import numpy
from phonerec.features.deltas import add_deltas, filter_frames
print(add_deltas(numpy.ones((3, 1))).sum().round(), len(filter_frames.stats.cache_misses))
"""
    env = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    settings = {"cwd": tmp_path, "env": env, "stdout": subprocess.PIPE, "text": True}
    jobs = [subprocess.Popen([sys.executable, "-c", program], **settings) for _ in range(4)]
    loaded, compiled = "3.0 0\n", "3.0 1\n"
    expected = [loaded, loaded, loaded, compiled] if has_cache else [compiled] * 4
    assert sorted(job.communicate()[0] for job in jobs) == expected
