#!/usr/bin/env python3
"""Print <alignments> (an ark or scp of transition-ids, ours or Kaldi's) as pdfs, phones or CTM."""

from dataclasses import dataclass
from pathlib import Path

from phonerec.base.errors import at
from phonerec.base.option import option
from phonerec.features.mel import FRAME_SHIFT
from phonerec.io.ark import Scp, read_ark
from phonerec.io.ctm import ctm_line
from phonerec.io.kaldi_model import read_model
from phonerec.io.tables import read_symbols
from phonerec.models.transitions import Transitions
from phonerec.runtime.command import run_tool
from phonerec.workdir.alignments import checked_ids


@dataclass(frozen=True)
class Options:
    to: str = option("ctm", "what to print", choices=("ctm", "phones", "frame-phones", "pdfs"))


def main(model: Path, phone_table: Path, alignments: Path, options: Options) -> None:
    transitions = Transitions(read_model(model)[0])
    names = read_symbols(phone_table)
    if transitions.phone.max() >= len(names):
        raise at(phone_table, None, f"has fewer phones than {model}. Give that model's phones.txt.")
    entries = Scp(alignments).items() if alignments.suffix.lower() == ".scp" else read_ark(alignments)
    for key, array in entries:
        ids = checked_ids(array, transitions, alignments, key)
        if options.to == "pdfs":
            print(key, *transitions.pdf[ids])
        elif options.to == "ctm":
            for phone, start, end in zip(*transitions.segments(ids), strict=True):
                print(ctm_line(key, start * FRAME_SHIFT, end * FRAME_SHIFT, names[phone]))
        else:
            phones = transitions.segments(ids).symbol if options.to == "phones" else transitions.phone[ids]
            print(key, *(names[phone] for phone in phones))


if __name__ == "__main__":
    run_tool(main)
