#!/usr/bin/env python3
"""Convert <lattices> (binary CompactLattices, gzipped or not) for other tools.

text  <output> is a file in Kaldi's text form
slf   <output> is a folder that gets an HTK lattice UTTERANCE.slf each
arcs  <output> is an ark, with an scp beside it, of matrices with a row for each arc:
      source, target, label, start frame, end frame, graph cost, acoustic cost
"""

from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from phonerec.base.errors import at
from phonerec.base.option import option
from phonerec.io.ark import writing_ark
from phonerec.io.atomic import write_lines
from phonerec.io.kaldi_lattice import lattice_text, read_lattices
from phonerec.io.ownership import guarding
from phonerec.runtime.command import run_tool
from phonerec.search.lattice_files import arc_table, load_lattices, load_with_symbols, slf_lines


@dataclass(frozen=True)
class Options:
    to: str = option("text", "the form to write", choices=("text", "slf", "arcs"))
    overwrite: bool = option(False, "also replace files that were changed, or are not phonerec's")


def convert(lattices: list[Path], output: Path, form: str) -> None:
    if form == "text":
        entries = (entry for path in lattices for entry in read_lattices(path))
        write_lines(output, (line for key, lattice in entries for line in lattice_text(key, lattice)))
    elif form == "slf":
        for key, lattice, symbols in load_with_symbols(lattices):
            write_lines(output / f"{quote(key, safe='')}.slf", slf_lines(key, lattice, symbols))
    else:
        with writing_ark(output) as ark:
            for path in lattices:
                for key, lattice in load_lattices(path):
                    ark.write(key, arc_table(lattice))


def main(lattices: list[Path], output: Path, options: Options) -> None:
    if output.suffix in (".gz", ".scp") or any(output.resolve() == path.resolve() for path in lattices):
        raise at(output, None, "looks like an input. Name the output last, and not as .gz or .scp.")
    with guarding(options.overwrite):
        convert(lattices, output, options.to)


if __name__ == "__main__":
    run_tool(main)
