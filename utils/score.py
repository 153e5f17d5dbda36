#!/usr/bin/env python3
"""Score <hypothesis> (lines of `utterance symbol ...`) against <reference>, and print the error rate.

<reference> has the same form, or is a NIST file named *.trn, which may hold alternatives.
"""

from dataclasses import dataclass
from pathlib import Path

from phonerec.base.option import option
from phonerec.io.ownership import guarding
from phonerec.io.tables import read_table
from phonerec.recipe.decoding.score import align_hypotheses, read_references
from phonerec.runtime.command import run_tool
from phonerec.scoring.error_rate import count_errors, sum_errors
from phonerec.scoring.report import summary, write_report
from phonerec.scoring.significance import bootstrap_interval, paired_p_value


@dataclass(frozen=True)
class Options:
    ignore: tuple[str, ...] = option(("SIL", "sil", "pau"), "symbols dropped from both sides")
    baseline: str = option("", "another hypothesis file, for a paired test")
    output: str = option("", "a folder for per-speaker figures, confusions and the aligned text")
    utt2spk: str = option("", "the speakers, for --output")
    overwrite: bool = option(False, "also replace files that were changed, or are not phonerec's")


def main(reference: Path, hypothesis: Path, options: Options) -> None:
    references, names = read_references(reference, options.ignore)
    pairs = align_hypotheses(hypothesis, references, names, options.ignore)
    errors = list(map(count_errors, pairs.values()))
    line = summary(sum_errors(errors), bootstrap_interval(errors))
    if options.baseline:
        baseline_pairs = align_hypotheses(Path(options.baseline), references, names, options.ignore)
        baseline_errors = list(map(count_errors, baseline_pairs.values()))
        line += f"; p = {paired_p_value(errors, baseline_errors):.2g}"
    if options.output:
        speakers: dict[str, str] = read_table(Path(options.utt2spk)) if options.utt2spk else {}
        with guarding(options.overwrite):
            write_report(Path(options.output), pairs, speakers, names)
    print(line)


if __name__ == "__main__":
    run_tool(main)
