"""The `phonerec` command. Only the command that is run gets imported, so that --help answers at once."""

import os
from importlib import import_module

from phonerec.cli.arguments import parser

_BLAS_THREADS = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"


def main() -> None:
    arguments = parser().parse_args()
    os.environ.update(dict.fromkeys(_BLAS_THREADS, "1"))  # --nj hands out the cores
    from phonerec.recipe.command import command

    with command():
        import_module(f"phonerec.cli.{arguments.command}").run(arguments)
