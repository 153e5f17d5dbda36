"""Python scripts forked from a process that has numba set up, which takes longer than most steps do."""

import multiprocessing
import os
import runpy
import subprocess
import sys
from pathlib import Path
from tempfile import NamedTemporaryFile

from phonerec.kernels.compile import prepare_loading

prepare_loading()
_SERVER = multiprocessing.get_context("forkserver")
_SERVER.set_forkserver_preload([__name__, "numpy.ma"])


def _run_script(words, environment, cwd, outputs):
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    for descriptor, path in enumerate(outputs, 1):
        os.dup2(os.open(path, os.O_WRONLY), descriptor)
    sys.argv[:] = words
    sys.path.insert(0, str(Path(words[0]).parent))
    runpy.run_path(words[0], run_name="__main__")


def run_python(words, cwd=None):
    """As `subprocess.run([sys.executable, *words], capture_output=True, cwd=cwd)`.

    Like run.sh, it forks only on Linux.
    """
    if sys.platform != "linux":
        return subprocess.run([sys.executable, *words], capture_output=True, cwd=cwd)
    with NamedTemporaryFile() as stdout, NamedTemporaryFile() as stderr:
        arguments = list(map(str, words)), dict(os.environ), cwd or Path.cwd(), (stdout.name, stderr.name)
        child = _SERVER.Process(target=_run_script, args=arguments)
        child.start()
        child.join()
        return subprocess.CompletedProcess(words, child.exitcode, stdout.read(), stderr.read())
