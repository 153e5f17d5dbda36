"""A command that tries the model which a run has made."""

import os
import shlex
import sys
from collections.abc import Iterator
from pathlib import Path

from phonerec.io.audio import Pipe
from phonerec.io.data_dir import DataDir


def recognize_lines(work: Path) -> Iterator[str]:
    """None without a model. The last works as pasted, from any folder and without path.sh."""
    model, test = work.absolute() / "exp/final/model.npz", DataDir(work / "data/test")
    if not model.is_file() or not (test.path / "utt2spk").is_file():
        return
    script = Path(sys.executable).with_name("phonerec")
    command = [str(script)] if os.access(script, os.X_OK) else [sys.executable, "-m", "phonerec"]
    audio = test.spans[test.ids[0]].audio
    source, file = (f"{audio} ", "-") if isinstance(audio, Pipe) else ("", str(audio.absolute()))
    yield "\nTo recognise a recording:"
    yield f"  {source}{shlex.join([*command, 'recognize', str(model), file])}"
