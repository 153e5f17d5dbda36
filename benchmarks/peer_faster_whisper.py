#!/usr/bin/env python3
"""faster-whisper with word times, in 8 bits on one thread: FOLDER FILE... to lines of `STEM words`."""

import sys
from pathlib import Path

from faster_whisper import WhisperModel

if __name__ == "__main__":
    model = WhisperModel(sys.argv[1], device="cpu", compute_type="int8", cpu_threads=1)
    for file in sys.argv[2:]:
        segments, _ = model.transcribe(file, word_timestamps=True)
        print(Path(file).stem, "".join(segment.text for segment in segments).strip())
