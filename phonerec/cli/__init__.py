"""The `phonerec` command. Only the command that is run gets imported, so that --help answers at once."""

import os
from importlib import import_module

from phonerec.base.machine import THREAD_LIMITS, limit_cores
from phonerec.cli.arguments import parser


def main() -> None:
    arguments = parser().parse_args()
    os.environ.update(dict.fromkeys(THREAD_LIMITS, "1"))  # --nj hands out the cores
    if "nj" in arguments:
        limit_cores(arguments.nj)
    from phonerec.runtime.command import command

    with command():
        import_module(f"phonerec.cli.{arguments.command}").run(arguments)
