"""Copying the recipe's scripts and conf files into a user's folder."""

from pathlib import Path

from phonerec.base.errors import at, some
from phonerec.io.atomic import write_bytes
from phonerec.io.ownership import guarding, why_kept

_PATTERNS = (
    "run.sh",
    "path.sh",
    "conf/**/*.*",
    "docs/**/*.md",
    "local/*.py",
    "steps/*.py",
    "utils/*.py",
    "utils/*.sh",
    "egs/*/run.sh",
    "egs/*/RESULTS.md",
    "egs/*/conf/**/*.*",
)
PYTHON_FILE = "python.txt"  # path.sh uses the Python named there, and makes no .venv


def lay_recipe(folder: Path, python: Path, overwrite: bool = False) -> None:
    """Copy the recipe into `folder`, to be run by the interpreter `python`.

    If that would replace any of the user's work, nothing at all is written.
    """
    package = Path(__file__).parent.parent
    source = package / "recipe_files" if (package / "recipe_files").is_dir() else package.parent
    files = {
        folder / path.relative_to(source): path.read_bytes()
        for pattern in _PATTERNS
        for path in source.glob(pattern)
    }
    files[folder / PYTHON_FILE] = bytes(python) + b"\n"
    kept = [
        str(path.relative_to(folder))
        for path, content in files.items()
        if why_kept(path) and path.read_bytes() != content
    ]
    if kept and not overwrite:
        advice = "Move those away, choose a new folder, or give --overwrite to replace them."
        raise at(folder, None, f"has its own {some(sorted(kept))}. {advice}")
    with guarding(overwrite):
        for path, content in files.items():
            write_bytes(path, content)
            if content.startswith(b"#!"):
                mode = path.stat().st_mode
                path.chmod(mode | (mode & 0o444) >> 2)  # whoever may read a script may run it
