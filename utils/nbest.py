#!/usr/bin/env python3
"""Print the best distinct strings of <lattices> as `UTTERANCE-RANK symbol ...`, or with their times.

Labels come from the words.txt beside the lattices, and weights from the weights.conf there.
"""

from dataclasses import dataclass
from pathlib import Path

from phonerec.base.option import option
from phonerec.features.mel import FRAME_SHIFT
from phonerec.io.ctm import ctm_line
from phonerec.runtime.command import run_tool
from phonerec.search.lattice import Weights
from phonerec.search.lattice_files import load_with_symbols
from phonerec.workdir.decode_dir import read_weights


@dataclass(frozen=True)
class Options:
    n: int = option(10, "strings for each utterance", least=1, most=10000)
    lm_weight: float = option(0.0, "use this and no penalty, not weights.conf; 1 / acoustic scale", least=0)
    ignore: tuple[str, ...] = option(("SIL", "sil", "pau"), "symbols that do not make strings differ")
    to: str = option("text", "what to print", choices=("text", "ctm", "scores"))


def main(lattices: list[Path], options: Options) -> None:
    for path in lattices:
        weights = Weights(options.lm_weight, 0.0) if options.lm_weight else read_weights(path.parent)
        for key, lattice, symbols in load_with_symbols([path]):
            ignored = [label for label, symbol in enumerate(symbols) if symbol in options.ignore]
            n_best = lattice.n_best(lattice.scores(weights, ignored), options.n, ignored)
            for rank, (score, arcs) in enumerate(n_best, 1):
                name = f"{key}-{rank}"
                has_symbol = lattice.symbols(ignored)[arcs] != 0
                segments = lattice.segments(arcs[has_symbol])
                if options.to == "scores":
                    print(name, f"{score:.3f}")
                elif options.to == "text":
                    print(name, *(symbols[label] for label in segments.symbol))
                else:
                    for label, start, end in zip(*segments, strict=True):
                        print(ctm_line(name, start * FRAME_SHIFT, end * FRAME_SHIFT, symbols[label]))


if __name__ == "__main__":
    run_tool(main)
