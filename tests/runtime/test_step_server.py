"""The process that forks for each of run.sh's scripts, which must run as they do alone."""

import os
import signal
import sys

import pytest

from tests.helpers import ROOT, run, start, write

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="run.sh forks its steps only on Linux")


def driver(tmp_path, program, commands):
    """A stand-in for run.sh, in which `script` runs the Python `program`."""
    write(tmp_path / "script.py", program)
    return write(
        tmp_path / "driver.sh",
        f"""set -euo pipefail
root={ROOT} PHONEREC_PYTHON={sys.executable}
. "$root/utils/driver.sh"
script() {{ run_python {tmp_path}/script.py "$@"; }}
start_server
{commands}
""",
    )


def test_words_output_and_status_pass_through_and_no_state_does(tmp_path):
    write(tmp_path / "sibling.py")
    program = """import os, sys, sibling
from phonerec.io import ledger
print(ascii(sys.argv[1:]), ledger.writes, sys.stdin.read() == "", os.getppid())
ledger.writes.add("left behind")
sys.exit(len(sys.argv))
"""
    commands = "script '' $'a\\n$b \\xff' || echo $?; script || echo $?; echo $server; stop_server"
    *lines, server = run(driver(tmp_path, program, commands)).stdout.splitlines()
    assert lines == [f"['', 'a\\n$b \\udcff'] set() True {server}", "3", f"[] set() True {server}", "1"]


def test_a_killed_script_and_a_killed_server_each_get_a_message(tmp_path):
    program = "import os, sys\nos.kill(os.getppid() if sys.argv[1:] else os.getpid(), 9)"
    done = run(driver(tmp_path, program, "script || echo $?; script server"), status=1)
    assert done.stdout == "137\n" and "script.py: error: ended by a signal" in done.stderr
    assert "the Python process that starts the steps has died" in done.stderr


def test_ctrl_c_lets_the_script_clean_up_before_the_shell_ends(tmp_path):
    program = f"""import sys, time
try:
    print("ready", file=sys.stderr, flush=True)
    time.sleep(60)
except KeyboardInterrupt:
    time.sleep(0.5)
    open("{tmp_path}/cleaned", "w")
    sys.exit(130)
"""
    process = start(driver(tmp_path, program, "script; echo went on >&2"))
    assert process.stderr.readline() == "ready\n"
    os.killpg(process.pid, signal.SIGINT)
    assert process.wait() == 130 and (tmp_path / "cleaned").exists()
    assert process.stderr.read() == ""  # which returns only once the server has ended too


def test_a_step_ends_with_its_output_its_handlers_and_its_status(tmp_path):
    program = "import atexit, sys\natexit.register(print, 'handled')\nassert not sys.argv[1:] or sys.exit(3)"
    step = write(tmp_path / "steps/step.py", program)
    commands = f"run_python {step}; run_python {step} fail || echo $?"
    assert run(driver(tmp_path, "", commands)).stdout.split() == ["handled", "handled", "3"]
