"""`phonerec init`."""

import shlex
import sys
from argparse import Namespace
from pathlib import Path

from phonerec.runtime.install import NEW, lay_recipe, upgrade_recipe


def run(arguments: Namespace) -> None:
    folder, python = arguments.folder, Path(sys.executable)
    if arguments.upgrade and not arguments.overwrite:
        upgrade = upgrade_recipe(folder, python)
        for name in upgrade.others:
            print(f"Kept your {name}.")
        for name in upgrade.to_merge:
            print(f"Kept your {name}. It may not work until you merge {name}{NEW} into it; then delete that.")
    else:
        lay_recipe(folder, python, arguments.overwrite)
    script = shlex.quote(str(folder.absolute() / "run.sh"))
    print(f"The recipe is in {folder}, and uses {python}. Run: {script} --help")
