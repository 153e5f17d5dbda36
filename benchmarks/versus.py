#!/usr/bin/env python3
"""Our time beside that of each peer on this machine, on the same data, model size and cores.

<work> is a work folder after stage 2. Kaldi is found through KALDI_ROOT; kaldi-native-fbank, torch and
pocketsphinx count if pip has installed them. Run it on a quiet machine, after `. ./path.sh`.
"""

import os
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from measure import ROOT, Cost, Row, measure_command
from peer_kaldi import Kaldi
from versus_features import feature_rows
from versus_gmm import Ours, system_rows
from versus_network import network_rows
from versus_recognize import recognition_rows

from phonerec.base.errors import InputError
from phonerec.base.option import option
from phonerec.io.atomic import write_lines
from phonerec.io.tables import read_table
from phonerec.runtime.command import run_tool

PARTS = "mono", "tri", "mfcc", "tdnn", "recognize", "compile"
# As sitecustomize.py, this makes each process append its compiler's seconds to the file $TIMES.
_TIMER = """
import atexit, os
from numba.core import event
event.register("numba:compile", timer := event.TimingListener())
atexit.register(lambda: timer.done and print(timer.duration, file=open(os.environ["TIMES"], "a"), flush=True))
"""


@dataclass(frozen=True)
class Options:
    parts: tuple[str, ...] = option(PARTS, "what to measure", choices=PARTS)
    nj: int = option(2, "cores for each side", least=1)
    mono_gaussians: int = option(2500, "Gaussians that Kaldi's monophones are asked for", least=1)
    tri_gaussians: int = option(10000, "Gaussians that Kaldi's triphones are asked for", least=1)
    leaves: int = option(2500, "the most tied states", least=1)
    decoded_set: str = option("train", "the set whose decoding is timed", choices=("train", "test"))
    turns: int = option(3, "times that each side trains and decodes GMMs; its best counts", least=1)
    english: str = option("", "a work folder of English after stage 13, for recognize")


def compile_row(folder: Path, jobs: int) -> Row:
    """The time spent compiling in all stages on `synthetic`, from an empty cache."""
    folder = folder.absolute()
    write_lines(folder / "hook/sitecustomize.py", [_TIMER])
    settings = (
        f"NUMBA_CACHE_DIR={folder / 'kernels'}",
        f"PYTHONPATH={folder / 'hook'}",
        f"TIMES={folder / 'times'}",
    )
    flags = "--corpus=synthetic", f"--nj={jobs}", f"--work-dir={folder / 'cold'}"
    whole = measure_command(["env", *settings, ROOT / "run.sh", *flags])
    compiling = Cost(sum(map(float, (folder / "times").read_text().split())))
    return Row("compiling the kernels", compiling, "the whole first run on `synthetic`", whole)


def rows(work: Path, folder: Path, options: Options) -> Iterator[Row]:
    parts = set(options.parts)
    root = os.environ.get("KALDI_ROOT")
    kaldi = None
    if root and parts & {"mono", "mfcc"}:
        kaldi = Kaldi(Path(root), work, folder / "kaldi", options.nj)
    conf = ROOT / "egs" / read_table(work / "data/corpus.txt")["name"] / "conf"
    ours = Ours(work, folder / "ours", options.nj, [conf] if conf.is_dir() else [])
    for system, gaussians in ("mono", options.mono_gaussians), ("tri", options.tri_gaussians):
        if system in parts:
            yield from system_rows(
                ours, kaldi, system, gaussians, options.leaves, options.decoded_set, options.turns
            )
    if "mfcc" in parts:
        yield from feature_rows(work, folder, kaldi)
    if "recognize" in parts and options.english:
        yield from recognition_rows(Path(options.english), folder, options.nj)
    if "tdnn" in parts:
        yield from network_rows(options.nj)
    if "compile" in parts:
        yield compile_row(folder, options.nj)


def main(work: Path, options: Options) -> None:
    if "tri" in options.parts and "mono" not in options.parts:
        raise InputError("--parts: tri starts from mono. Add that.")
    print(Row.HEADER)
    with tempfile.TemporaryDirectory(dir=work) as name:
        for row in rows(work, Path(name), options):
            print(row, flush=True)


if __name__ == "__main__":
    run_tool(main)
