#!/usr/bin/env python3
"""Time and phone error rate of `tdnn` when different numbers of jobs train it for the same epochs.

<work> is a work folder after stage 3. The alignments are `mono`'s. Each job has one core, so the times say
something only for as many jobs as the launcher has cores. Run it after `. ./path.sh`.
"""

import tempfile
from dataclasses import dataclass
from pathlib import Path

from measure import ROOT, measure

from phonerec.base.option import option
from phonerec.io.tables import read_table, read_tsv
from phonerec.runtime.command import run_tool


@dataclass(frozen=True)
class Options:
    jobs: tuple[int, ...] = option((1, 2, 8), "numbers of jobs; the first is the baseline", least=1)
    cmd: str = option("local", "the launcher")


def error_rates(exp: Path) -> list[float]:
    """On dev and on test."""
    rows = [row for path in exp.rglob("results.tsv") for row in read_tsv(path)]
    rates = {
        row["set"]: float(row["value"]) for row in rows if (row["system"], row["metric"]) == ("tdnn", "PER")
    }
    return [rates["dev"], rates["test"]]


def main(work: Path, options: Options) -> None:
    train, dev, test, lang = (work / "data" / name for name in ("train", "dev", "test", "lang"))
    mono = work / "exp/mono"
    corpus_conf = ROOT / "egs" / read_table(work / "data/corpus.txt")["name"] / "conf"
    conf = [f"--conf-dir={corpus_conf}"] if corpus_conf.is_dir() else []
    measure("make_hires", "--if-stale", train, dev, test)
    measure("align", "--if-stale", dev, lang, mono, mono / "ali_dev")

    print(f"| jobs | seconds | times as fast | dev PER | change | test PER | change |\n|{'---|' * 7}")
    figures = []
    for count in options.jobs:
        with tempfile.TemporaryDirectory(dir=work) as name:
            exp = Path(name, "tdnn")
            launcher = f"--cmd={options.cmd}", f"--nj={count}", f"--num-jobs={count}"
            seconds, _ = measure("train_tdnn", *conf, *launcher, train, dev, lang, mono, exp)
            measure("decode", *conf, "--config=decode_tdnn.conf", dev, test, lang, exp)
            figures.append((seconds, error_rates(exp)))
        (first_seconds, first_rates), (_, rates) = figures[0], figures[-1]
        cells = [
            f"{rate:.2f} | {100 * (rate / first - 1):+.1f} %"
            for rate, first in zip(rates, first_rates, strict=True)
        ]
        print(
            f"| {count} | {seconds:.0f} | {first_seconds / seconds:.2f} | {' | '.join(cells)} |", flush=True
        )


if __name__ == "__main__":
    run_tool(main)
