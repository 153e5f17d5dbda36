"""The files that all recordings of a run share in --output: the table of tokens, and the index of pages."""

import uuid
from argparse import Namespace
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from phonerec.cli.recordings import Recording
from phonerec.io.atomic import write_lines
from phonerec.io.ownership import guarding, refusal, why_kept


class SharedFile(NamedTuple):
    path: Path
    origin: str  # as in `guarding`
    overwrite: bool

    def write(self, lines: Iterable[str]) -> None:
        with guarding(self.overwrite, self.origin):
            write_lines(self.path, lines)


def _origin(arguments: Namespace) -> str:
    """The audio as it was named, so that a folder may gain recordings. No two streams are the same."""
    paths = map(Path, [arguments.audio] if isinstance(arguments.audio, str) else arguments.audio)
    names = (str(path.resolve()) if path.is_file() or path.is_dir() else uuid.uuid4().hex for path in paths)
    return f"{arguments.command} {sorted(names)} {arguments.track} {arguments.channel}"


def shared_file(arguments: Namespace, recordings: Sequence[Recording]) -> SharedFile | None:
    """That of this run, if it has one. One that may not be replaced is refused now, before the work."""
    if not arguments.output:
        return None
    if arguments.format == "tokens":
        name = "tokens.tsv"
    elif arguments.format == "html" and len(recordings) > 1:
        name, taken = "index", {recording.name.casefold() for recording in recordings}
        while name in taken:
            name += "_"
        name += ".html"
    else:
        return None
    # An index only links to pages, so that of any earlier run may go.
    file = SharedFile(
        arguments.output / name, _origin(arguments) if name == "tokens.tsv" else "index", arguments.overwrite
    )
    if not file.overwrite and (reason := why_kept(file.path, file.origin)):
        raise refusal(file.path, reason)
    return file
