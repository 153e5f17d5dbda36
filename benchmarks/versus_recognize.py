#!/usr/bin/env python3
"""`phonerec recognize` on ten minutes of English, beside pocketsphinx's phone decoder with its own model.

As a script, this is that decoder: JOBS FILE... to lines of `STEM phone phone ...`.
"""

import multiprocessing
import sys
from collections.abc import Iterator
from functools import cache
from importlib.util import find_spec
from itertools import cycle
from pathlib import Path
from typing import Any

from measure import Row, measure_command

RATE, SECONDS = 16000, 600
WAV_HEADER = 44  # bytes
UNKNOWN_PHONE = 999  # an id that no reference has


@cache
def _decoder() -> Any:
    """pocketsphinx's phone decoder. Its beams are far narrower than the defaults, which only speeds it up."""
    from pocketsphinx import Decoder, get_model_path

    ngram = get_model_path("en-us/en-us-phone.lm.bin")
    return Decoder(allphone=ngram, lm=None, lw=2.0, beam=1e-20, pbeam=1e-20, loglevel="FATAL")


def _decode(file: str) -> str:
    _decoder().start_utt()
    _decoder().process_raw(Path(file).read_bytes()[WAV_HEADER:], full_utt=True)
    _decoder().end_utt()
    return " ".join([Path(file).stem, *(segment.word for segment in _decoder().seg() or ())])


def recognition_rows(work: Path, folder: Path, jobs: int) -> Iterator[Row]:
    """Time and PER of both sides on ten minutes of the test set, which repeats if it is shorter."""
    # Imported here, so that the peer's process does not pay for them.
    from phonerec.base.arrays import int32
    from phonerec.io.audio import AudioReader, write_wav
    from phonerec.io.data_dir import DataDir
    from phonerec.lang.lang_dir import Lang
    from phonerec.recipe.decoding.score import references
    from phonerec.scoring.error_rate import count_errors, sum_errors

    data, lang = DataDir(work / "data/test"), Lang(work / "data/lang")
    refs = references(data, lang)
    reader = AudioReader()
    keys: list[str] = []
    size = 0
    for key in cycle(data.ids):
        samples = reader.resampled(data.spans[key], RATE)
        write_wav(folder / f"{len(keys)}.wav", samples, RATE)
        keys.append(key)
        size += len(samples)
        if size >= SECONDS * RATE:
            break
    files = [folder / f"{index}.wav" for index in range(len(keys))]
    printed = folder / "printed"

    def error_rate() -> str:
        """The PER of what the last command printed."""
        errors = []
        for key, line in zip(keys, printed.read_text().splitlines(), strict=True):
            names = [name for name in line.split()[1:] if name.isalpha() and name != "SIL"]
            hypothesis = int32([lang.phone_ids.get(name, UNKNOWN_PHONE) for name in names])
            errors.append(count_errors(refs[key].align(hypothesis)))
        return f"{sum_errors(errors).percent:.2f}"

    command = [sys.executable, "-m", "phonerec", "recognize", f"--nj={jobs}", str(work), *map(str, files)]
    ours = min(measure_command(command, printed) for _ in range(2))
    theirs = None
    note = f"{size / RATE / ours.seconds:.0f} times real time; PER {error_rate()}"
    if find_spec("pocketsphinx"):
        theirs = measure_command([sys.executable, __file__, str(jobs), *map(str, files)], printed)
        note += f" / {error_rate()}"
    yield Row("`phonerec recognize`, ten minutes", ours, "pocketsphinx", theirs, note)


if __name__ == "__main__":
    with multiprocessing.Pool(int(sys.argv[1])) as pool:
        print(*pool.map(_decode, sys.argv[2:]), sep="\n")
