"""A command that tries the model which a run has made."""

import os
import shlex
import sys
from collections.abc import Iterator
from pathlib import Path

from phonerec.io.audio import Pipe
from phonerec.io.data_dir import DataDir
from phonerec.recognizer.files import models_in


def recognize_lines(work: Path) -> Iterator[str]:
    """A heading and a command, which works from any folder and without path.sh. No lines without a model."""
    models = models_in(work.absolute())
    test = DataDir(work / "data/test")
    if not models or not (test.path / "utt2spk").is_file():
        return
    script = Path(sys.executable).with_name("phonerec")
    command = [str(script)] if os.access(script, os.X_OK) else [sys.executable, "-m", "phonerec"]
    audio = test.spans[test.ids[0]].audio
    command += ["recognize", str(models[0])]
    yield "\nTo recognise a recording:"
    if isinstance(audio, Pipe):
        yield f"  {audio} {shlex.join([*command, '-'])}"
    else:
        yield f"  {shlex.join([*command, str(audio.absolute())])}"
