import os
import subprocess
import sys

import pytest

from phonerec.base.errors import InputError
from phonerec.cli.workers import in_processes

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the workers are threads")


def test_a_worker_that_dies_is_reported():
    with pytest.raises(InputError, match="a worker process has died"):
        list(in_processes(lambda item: item == 5 and os._exit(1), range(8), 2))


def test_workers_end_with_a_parent_that_is_killed():
    code = "import os, phonerec.cli.workers as w\nfor _ in w.in_processes(abs, range(99), 2): os._exit(7)"
    # Its output ends only when no worker holds it open any more.
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, timeout=300).returncode == 7
