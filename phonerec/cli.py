"""The `phonerec` command."""

import argparse
import shlex
import sys
from importlib.metadata import version
from pathlib import Path

from phonerec.recipe.command import command
from phonerec.recipe.install import lay_recipe


def main() -> None:
    parser = argparse.ArgumentParser(prog="phonerec", description="Knowledge-based phone recognition.")
    parser.add_argument("--version", action="version", version=f"phonerec {version('phonerec')}")
    commands = parser.add_subparsers(dest="command", required=True)
    init = commands.add_parser("init", help="lay the recipe into a folder, to run on this installation")
    init.add_argument("folder", type=Path, metavar="DIR")
    arguments = parser.parse_args()
    with command():
        lay_recipe(arguments.folder, Path(sys.executable))
        script = shlex.quote(str(arguments.folder.absolute() / "run.sh"))
        print(f"The recipe is in {arguments.folder}. Run: {script} --help")
