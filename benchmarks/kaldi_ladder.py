#!/usr/bin/env python3
"""Kaldi's phone error rates on the corpus of <work>: monophones, triphones, and LDA+MLLT+SAT.

<work> is a work folder after stage 2, and KALDI_ROOT a built Kaldi. The sizes default to those in the
corpus's RESULTS.md.
"""

import os
import tempfile
from dataclasses import dataclass
from pathlib import Path

from peer_kaldi import Kaldi

from phonerec.base.errors import InputError
from phonerec.base.option import option
from phonerec.io.tables import read_table
from phonerec.report.markdown import table
from phonerec.runtime.command import run_tool

_SIZES = {"an4": (1576, 4010), "festvox_ru": (2438, 10031), "speechocean762": (1920, 15000)}
_TIMIT_SIZES = 1000, 15000


@dataclass(frozen=True)
class Options:
    mono_gaussians: int = option(0, "that the monophones are asked for; 0 is the corpus's size", least=0)
    tri_gaussians: int = option(0, "the same for the other systems", least=0)
    leaves: int = option(2500, "the most tied states", least=1)
    lattice_beam: float = option(6.0, "of Kaldi's decoder; on hard speech, 3 is far quicker", above=0)
    nj: int = option(2, "parallel jobs", least=1)


def main(work: Path, options: Options) -> None:
    if not (root := os.environ.get("KALDI_ROOT")):
        raise InputError("KALDI_ROOT is not set. Set it to the folder of a built Kaldi.")
    mono, tri = _SIZES.get(read_table(work / "data/corpus.txt")["name"], _TIMIT_SIZES)
    with tempfile.TemporaryDirectory(dir=work) as folder:
        kaldi = Kaldi(Path(root), work, Path(folder), options.nj)
        kaldi.train_mono(options.mono_gaussians or mono)
        kaldi.align()
        kaldi.train_tri(options.leaves, options.tri_gaussians or tri)
        kaldi.train_sat(options.leaves, options.tri_gaussians or tri)
        cells = []
        for system in "mono", "tri", "sat":
            weights = kaldi.tuned_weights(system, options.lattice_beam)
            kaldi.decode(system, "test", options.lattice_beam)
            cells.append(
                " / ".join(f"{kaldi.error_rate(system, name, weights):.2f}" for name in ("dev", "test"))
            )
    print(
        "\n".join(table("", ["Kaldi system", "mono", "tri1", "LDA+MLLT+SAT"], [["PER, dev / test", *cells]]))
    )


if __name__ == "__main__":
    run_tool(main)
