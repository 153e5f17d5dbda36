"""--by-speaker: each folder of recordings is one speaker."""

from argparse import Namespace
from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path

from phonerec.cli.recordings import Recording
from phonerec.recognizer.model import Model
from phonerec.recognizer.speaker import Speaker


def speakers_by_folder(
    arguments: Namespace, model: Model, recordings: Sequence[Recording]
) -> Callable[[Path], Speaker | None]:
    """From a recording's file to its speaker, under --by-speaker. A stream has none."""
    folders: dict[Path, list[Path]] = {}
    for path in (recording.path.absolute() for recording in recordings if arguments.by_speaker):
        folders.setdefault(path.parent, []).append(path)

    @lru_cache(maxsize=2)
    def of_folder(folder: Path) -> Speaker:
        return model.speaker(folders[folder], channel=arguments.channel, track=arguments.track)

    if arguments.by_speaker:
        model.speaker([])  # a model that cannot do so fails once, here
    return lambda file: of_folder(folder) if (folder := file.absolute().parent) in folders else None
