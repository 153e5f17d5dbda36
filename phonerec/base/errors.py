"""The one error that users see without a traceback."""

from collections.abc import Sequence
from pathlib import Path


class InputError(Exception):
    """Something that the user can mend. The message says where, what and how."""

    exit_status = 1


def at(path: Path | str, line: int | None, problem: str) -> InputError:
    """An error that reads 'path:line: problem', or 'path: problem' without a line."""
    return InputError(f"{path}: {problem}" if line is None else f"{path}:{line}: {problem}")


def some(names: Sequence[str], most: int = 8) -> str:
    """The names joined by commas, cut short after `most` to fit one line."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def raise_together(problems: Sequence[str], most: int = 50) -> None:
    """Report every problem at once, so that mending a corpus takes one round."""
    if len(problems) == 1:
        raise InputError(problems[0])
    if problems:
        more = [f"... and {len(problems) - most} more"] if len(problems) > most else []
        raise InputError("\n  ".join([f"{len(problems)} problems:", *problems[:most], *more]))
