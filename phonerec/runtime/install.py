"""Laying the recipe's scripts and conf files into a user's folder, and renewing them there.

The folder keeps a checksum of each file as it was laid, which tells our files from the user's work. The first
releases kept none, so theirs come with the package.
"""

import hashlib
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from phonerec.base.errors import at, some
from phonerec.io.atomic import write_bytes
from phonerec.io.tables import read_table, write_table

_PATTERNS = (
    "run.sh",
    "path.sh",
    "conf/**/*.*",
    "docs/**/*.md",
    "local/*.py",
    "steps/*.py",
    "steps/stages/*.sh",
    "utils/*.py",
    "utils/*.sh",
    "egs/*/run.sh",
    "egs/*/RESULTS.md",
    "egs/*/conf/**/*.*",
)
PYTHON_FILE = "python.txt"  # path.sh uses the Python named there, and makes no .venv
NEW = ".new"  # the suffix of our version of a file that the user has changed
_LAID = ".phonerec-laid"
_LAID_BY_FIRST_RELEASES = Path(__file__).with_name("laid_by_first_releases.txt")


class Upgrade(NamedTuple):
    """The user's files, which were kept."""

    to_merge: list[str]  # this release's version lies beside each
    others: list[str]  # this release has nothing new for these


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:12]


def recipe_folder() -> Path:
    """That which has this installation's run.sh and conf/."""
    package = Path(__file__).parent.parent
    return package / "recipe_files" if (package / "recipe_files").is_dir() else package.parent


def _recipe_files(python: Path) -> dict[str, bytes]:
    source = recipe_folder()
    paths = sorted(path for pattern in _PATTERNS for path in source.glob(pattern))
    files = {path.relative_to(source).as_posix(): path.read_bytes() for path in paths}
    return files | {PYTHON_FILE: bytes(python) + b"\n"}


class _Folder:
    def __init__(self, path: Path) -> None:
        self._path = path
        table = read_table(path / _LAID if (path / _LAID).is_file() else _LAID_BY_FIRST_RELEASES)
        self.laid = {name: sums.split() for name, sums in table.items() if self._is_inside(name)}

    def _is_inside(self, name: str) -> bool:
        """A linked local/ or conf/ may serve other folders too, so nothing there is ours to replace."""
        return (self._path / name).resolve() == self._path.resolve() / name and ".." not in name

    def is_users(self, name: str, ours: bytes | None = None) -> bool:
        """Whether the file is neither as it was laid, nor the same as `ours`."""
        path = self._path / name
        if not path.is_file():
            return path.exists() or path.is_symlink()
        return (content := path.read_bytes()) != ours and _checksum(content) not in self.laid.get(name, [])

    def lay(self, files: dict[str, bytes], kept: list[str]) -> None:
        """Write all but the `kept`, and remove what was laid before and is needed no more."""
        for name in self.laid.keys() - files.keys():
            if not self.is_users(name):
                (self._path / name).unlink(missing_ok=True)
                with suppress(OSError):  # it holds other files
                    (self._path / name).parent.rmdir()
        for name in files.keys() - kept:
            write_bytes(path := self._path / name, files[name])
            if files[name].startswith(b"#!"):
                mode = path.stat().st_mode
                path.chmod(mode | (mode & 0o444) >> 2)  # whoever may read a script may run it
        write_table(self._path / _LAID, {name: _checksum(content) for name, content in files.items()})


def lay_recipe(path: Path, python: Path, overwrite: bool = False) -> None:
    """Copy the recipe into a folder, to be run by the interpreter `python`.

    If that would replace any of the user's work, nothing at all is written.
    """
    folder, files = _Folder(path), _recipe_files(python)
    own = [name for name, content in files.items() if folder.is_users(name, content)]
    if own and not overwrite:
        advice = "Choose a new folder, or give --upgrade to keep those, or --overwrite to replace them."
        raise at(path, None, f"has its own {some(own)}. {advice}")
    folder.lay(files, [])


def upgrade_recipe(path: Path, python: Path) -> Upgrade:
    """Renew a folder of `lay_recipe`, but for the files that the user has changed.

    The new scripts need this package, so python.txt names `python` afterwards, whatever it named before.
    """
    if not (path / PYTHON_FILE).is_file():
        problem = f"has no {PYTHON_FILE}, so `phonerec init` did not make it."
        raise at(path, None, f"{problem} Leave out --upgrade for a new folder, and update a clone with git.")
    folder, files = _Folder(path), _recipe_files(python)
    names = sorted({*files, *folder.laid} - {PYTHON_FILE})
    kept = [name for name in names if folder.is_users(name, files.get(name))]
    # Unless it is the one version that the user's was made from, and no merge is still open.
    to_merge = [
        name
        for name in kept
        if name in files
        and (folder.laid.get(name) != [_checksum(files[name])] or (path / f"{name}{NEW}").exists())
    ]
    files |= {name + NEW: files[name] for name in to_merge}
    if begun := [name + NEW for name in to_merge if folder.is_users(name + NEW, files[name + NEW])]:
        raise at(path, None, f"has its own {some(begun)}. Move those away, and run again.")
    folder.lay(files, kept)
    return Upgrade(to_merge, [name for name in kept if name not in to_merge])
