"""Work that run.sh starts before its stage."""

import fcntl
import os
import signal
import sys
import time

import pytest

from tests.helpers import ROOT, quick_conf, run, start, write

# Says its name, leaves a file of that name, waits for another's file, and exits with a status.
SCRIPT = """import pathlib, sys, time
name, awaited, status = sys.argv[1:]
folder = pathlib.Path(__file__).parent
print(name, file=sys.stderr, flush=True)
(folder / name).touch()
deadline = time.monotonic() + 60
while not (folder / awaited).exists():
    if time.monotonic() > deadline:
        (folder / "outlived").touch()
        sys.exit(99)
    time.sleep(0.01)
sys.exit(int(status))
"""


@pytest.fixture(params=[True, False], ids=["forked", "without a server"])
def forks(request):
    return request.param


def recipe(tmp_path, first, second, forks=True):
    """A run.sh of two stages, with these arguments of SCRIPT. The second may start ahead."""
    write(tmp_path / "script.py", SCRIPT)
    return write(
        tmp_path / "run.sh",
        f"""set -euo pipefail
root={ROOT} PHONEREC_PYTHON={sys.executable}
. "$root/utils/driver.sh"
parse_options --work-dir "{tmp_path}/a work" "$@"
write_report() {{ :; }}
{"" if forks else "start_server() { :; }"}
claim_work_folder
later() {{
  run_python {tmp_path}/script.py second {second}
  echo after >&2
}}
start_ahead 2 later
if stage 1 One; then run_python {tmp_path}/script.py first {first}; fi
if stage 2 Two; then run_or_await later; fi
echo end >&2
""",
    )


def words(stderr):
    return [line.split(":")[0] for line in stderr.splitlines() if line]


def was_stopped(folder):
    """Every process of a run holds its lock, so this waits for the last."""
    with (folder / "a work/.phonerec-lock").open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
    return not (folder / "outlived").exists()


def test_it_runs_beside_the_stage_before_and_is_shown_in_its_turn(tmp_path):
    done = run(recipe(tmp_path, "second 0", "first 0"))  # each waits for the other
    assert words(done.stderr) == ["== Stage 1", "first", "== Stage 2", "second", "after", "end"]
    assert [path.name for path in (tmp_path / "a work").iterdir()] == [".phonerec-lock"]


@pytest.mark.parametrize(("given", "niceness"), [("", 10), ("19", 19)])
def test_it_yields_to_the_stages_before(tmp_path, forks, given, niceness):
    script = recipe(tmp_path, "second 0", "first 0", forks)
    script.write_text(script.read_text().replace("start_ahead 2 later", f"start_ahead 2 later {given}"))
    write(tmp_path / "script.py", "import os, sys; print(os.nice(0), file=sys.stderr)")
    _, first, _, second, _, _ = words(run(script).stderr)
    assert (int(first), int(second)) == (os.nice(0), min(os.nice(0) + niceness, 19))


@pytest.mark.parametrize("flag", ["--nj=2", "--cmd=local", "--stop-stage=1"])
def test_it_does_not_start_ahead_with_these_flags(tmp_path, flag):
    script = recipe(tmp_path, "first 0", "second 0")
    script.write_text(script.read_text().replace("if stage 1", 'echo "${#ahead_processes[@]}"\nif stage 1'))
    assert run(script).stdout == "1\n"
    done = run(script, flag)
    assert done.stdout == "0\n" and ("second" in done.stderr) == (flag != "--stop-stage=1")


def test_a_stage_may_start_work_of_its_own_beside_the_rest(tmp_path):
    script = recipe(tmp_path, "first 0", "second 0")
    stage = f"run_or_await later; start_ahead 2 again; run_python {tmp_path}/script.py third fourth 0"
    text = script.read_text().replace("run_or_await later", f"{stage}; run_or_await again")
    again = f"again() {{ run_python {tmp_path}/script.py fourth third 0; }}\n"
    script.write_text(again + text)
    assert words(run(script).stderr)[3:] == ["second", "after", "third", "fourth", "end"]


def test_its_failure_ends_the_run_in_its_turn(tmp_path):
    done = run(recipe(tmp_path, "second 0", "second 3"), status=3)
    assert words(done.stderr) == ["== Stage 1", "first", "== Stage 2", "second"]


def test_an_earlier_failure_stops_it(tmp_path, forks):
    done = run(recipe(tmp_path, "second 4", "never 0", forks), status=4)
    assert words(done.stderr) == ["== Stage 1", "first"] and was_stopped(tmp_path)


@pytest.mark.parametrize("awaited", ["never", "second"])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_it_before_or_in_its_turn(tmp_path, forks, awaited, number):
    process = start(recipe(tmp_path, f"{awaited} 0", "never 0", forks))
    assert ("second\n" if awaited == "second" else "first\n") in process.stderr
    while not (tmp_path / "second").exists():
        time.sleep(0.01)
    os.killpg(process.pid, number)
    assert "end\n" not in process.communicate()[1] and process.returncode != 0
    assert was_stopped(tmp_path)


def test_stage_8_starts_only_once_stage_3_has_found_the_misfits(tmp_path):
    conf = quick_conf(tmp_path / "conf")
    write(conf / "train_mono.conf", "--iterations=200\n--total-gaussians=150\n")  # for stage 8 to overtake
    work = tmp_path / "work"
    done = run("run.sh", "--corpus=synthetic", "--conf-dir", conf, "--work-dir", work, "--stop-stage=8")
    found = (work / "data/train/misfits.tsv").stat().st_mtime
    assert min(path.stat().st_mtime for path in (work / "exp/det_ml").rglob("*")) >= found
    assert "Out of date" not in done.stdout
