"""`phonerec init`."""

import shlex
import sys
from argparse import Namespace
from pathlib import Path

from phonerec.runtime.install import lay_recipe


def run(arguments: Namespace) -> None:
    lay_recipe(arguments.folder, Path(sys.executable), arguments.overwrite)
    script = shlex.quote(str(arguments.folder.absolute() / "run.sh"))
    print(f"The recipe is in {arguments.folder}. Run: {script} --help")
