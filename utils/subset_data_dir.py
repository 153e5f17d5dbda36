#!/usr/bin/env python3
"""Copy part of <data> into the new folder <subset>. All the conditions that are given apply."""

from dataclasses import dataclass
from pathlib import Path

from phonerec.base.errors import some
from phonerec.base.option import option
from phonerec.io.data_dir import DataDir
from phonerec.io.tables import read_table
from phonerec.recipe.data.data_tools import write_selection
from phonerec.recipe.data.splits import shuffled
from phonerec.runtime.command import run_tool


@dataclass(frozen=True)
class Options:
    count: int = option(0, "at most so many utterances, the same ones every time", least=0)
    utterances: str = option("", "a file whose lines start with the utterances to keep")
    speakers: str = option("", "a file whose lines start with the speakers to keep")


def main(data: Path, subset: Path, options: Options) -> None:
    utterances = DataDir(data).utterances()
    chosen = utterances
    for file, field in (options.utterances, "id"), (options.speakers, "speaker"):
        if file:
            names = read_table(Path(file), allow_empty=True)
            if unknown := sorted(names.keys() - {getattr(utterance, field) for utterance in utterances}):
                raise names.error(unknown[0], f"{data} has no {some(unknown)}. Mend the list.")
            chosen = [utterance for utterance in chosen if getattr(utterance, field) in names]
    kept = set(shuffled(utterance.id for utterance in chosen)[: options.count or None])
    write_selection(subset, [utterance for utterance in chosen if utterance.id in kept], [data])


if __name__ == "__main__":
    run_tool(main)
