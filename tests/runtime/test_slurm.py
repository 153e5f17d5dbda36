"""Our Slurm launcher on stand-ins for sbatch, squeue and scancel, which act as a large site's may."""

import os
import shlex
import signal
import time

import pytest

from phonerec.base.errors import InputError
from phonerec.runtime import launchers
from phonerec.runtime.launchers import ArrayJob, run_on_slurm
from phonerec.runtime.slurm import Submitted, sbatch_words
from tests.helpers import ROOT, start, write

CONF = ROOT / "conf/slurm.conf"
# Runs `task` for each index in the background, on the cluster "far". The file `queued` is there meanwhile.
SBATCH = """
echo "$@" >>submitted
for word; do case $word in --array=*) range=${word#*=} && range=${range%%%*} ;; esac; done
if [ "${range#*-}" -ge "${MAX_ARRAY_SIZE:-1001}" ]; then
  echo "sbatch: error: Batch job submission failed: Invalid job array specification" >&2 && exit 1
fi
cat >"script.$$" && touch "queued.$$"
{
  for index in $(seq "${range%-*}" "${range#*-}"); do SLURM_ARRAY_TASK_ID=$index task "script.$$"; done
  rm "queued.$$"
} >/dev/null 2>&1 &
echo "$$;far"
"""
SQUEUE = """
[[ $* = *--clusters=far* ]] || { echo "error: Invalid job id specified" >&2 && exit 1; }
echo "CLUSTER: far"
id=${*: -1} && id=${id#*=}
[ -n "${SQUEUE_PARTITION-}" ] || [ ! -e "queued.$id" ] || echo "$id"
"""


@pytest.fixture
def program(tmp_path, monkeypatch):
    """Puts a bash script on the PATH."""

    def install(name, body):
        write(tmp_path / "bin" / name, f"#!/usr/bin/env bash\n{body}").chmod(0o755)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}:{os.environ['PATH']}")
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    monkeypatch.setattr(launchers, "_QUEUE_CHECK_SECONDS", 0.05)
    monkeypatch.setattr(launchers, "_FAILURE_CHECK_SECONDS", 0.05)
    install("sbatch", SBATCH)
    install("squeue", SQUEUE)
    install("scancel", 'echo "$@" "${SCANCEL_PARTITION-}" >cancelled')
    install("task", 'bash "$1"')
    return install


def launch(jobs, command, *options):
    run_on_slurm(ArrayJob.parse([*options, f"JOB={jobs}", "log/JOB.log", "bash", "-c", command]), CONF)


def test_options_come_from_conf_and_name_no_partition():
    assert shlex.join(sbatch_words(CONF, {"mem": "4G"})) == "sbatch --ntasks=1 --job-name=phonerec --mem 4G"
    with pytest.raises(InputError, match=r"option gpu=\*"):
        sbatch_words(CONF, {"gpu": "1"})


def test_a_job_on_another_cluster_is_waited_for_whatever_squeue_is_told_to_hide(
    program, monkeypatch, tmp_path
):
    monkeypatch.setenv("SQUEUE_PARTITION", "another")
    monkeypatch.setattr(launchers, "FILE_SYSTEM_LAG", 0)
    launch("1:2", "sleep 0.4; touch done.JOB")
    assert (tmp_path / "done.1").exists() and (tmp_path / "done.2").exists()


@pytest.mark.parametrize("status", [0, 1])
def test_a_controller_that_does_not_answer_ends_no_job(program, status):
    program("squeue", f'echo "slurm_load_jobs error: Unable to contact slurm controller" >&2; exit {status}')
    assert Submitted("7", "far").is_queued()


def test_a_requeued_task_counts_once_and_by_its_last_try(program, tmp_path):
    program("task", 'bash "$1" || { sleep 0.4; bash "$1"; }')
    launch("1:2", "if [ JOB = 1 ] && mkdir preempted; then exit 1; fi; sleep 0.1; touch done.JOB")
    assert (tmp_path / "done.1").exists() and (tmp_path / "done.2").exists()
    launch("1:1", "mkdir preempted_alone && exit 1; touch done.alone")
    assert (tmp_path / "done.alone").exists()


def test_a_status_may_show_after_its_job_has_left_the_queue(program, monkeypatch):
    program("task", '{ sleep 0.5; bash "$1"; } &')
    launch("1:2", "true")
    program("task", "true")  # a node that has died
    monkeypatch.setattr(launchers, "FILE_SYSTEM_LAG", 0.2)
    with pytest.raises(InputError, match="job 1, 2 of 2 failed"):
        launch("1:2", "true")


@pytest.mark.parametrize(("jobs", "numbers"), [("1:11", range(1, 12)), ("9:9", [9])])
def test_more_jobs_than_an_array_may_hold_go_as_several(program, monkeypatch, tmp_path, jobs, numbers):
    monkeypatch.setenv("MAX_ARRAY_SIZE", "4")
    launch(jobs, "echo JOB >>ran", "--max-jobs-run=8")
    assert sorted(map(int, (tmp_path / "ran").read_text().split())) == list(numbers)
    assert all((tmp_path / f"log/{number}.log").exists() for number in numbers)
    monkeypatch.setenv("MAX_ARRAY_SIZE", "0")
    with pytest.raises(InputError, match="Invalid job array specification"):
        launch(jobs, "true")


def test_an_interrupt_cancels_the_array_on_its_cluster(program, monkeypatch, tmp_path):
    monkeypatch.setenv("SCANCEL_PARTITION", "another")
    program("task", "sleep 60")
    process = start("utils/run_slurm.py", "JOB=1:1", "log/JOB.log", "true")
    while not list(tmp_path.glob("queued.*")):
        assert process.poll() is None
        time.sleep(0.05)
    time.sleep(2)  # for sbatch to return
    process.terminate()
    assert process.wait() == 130
    os.killpg(process.pid, signal.SIGKILL)
    (queued,) = tmp_path.glob("queued.*")
    assert (tmp_path / "cancelled").read_text().split() == ["--clusters=far", queued.suffix[1:]]
