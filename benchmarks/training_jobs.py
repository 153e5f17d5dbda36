#!/usr/bin/env python3
"""Time and phone error rate of `tdnn` when different numbers of jobs train it for the same epochs.

<work> is a work folder after stage 3. The alignments are `mono`'s. Each job has one core, so the times say
something only for as many jobs as the launcher has cores. Run it after `. ./path.sh`.
"""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from measure import ROOT, error_rates, measure

from phonerec.base.option import option
from phonerec.io.tables import read_table
from phonerec.runtime.command import run_tool


@dataclass(frozen=True)
class Options:
    jobs: tuple[int, ...] = option((1, 2, 8), "numbers of jobs; the first is the baseline", least=1)
    cmd: str = option("local", "the launcher")
    seeds: int = option(3, "networks for each row, which gives their mean and their range", least=1)


def main(work: Path, options: Options) -> None:
    train, dev, test, lang = (work / "data" / name for name in ("train", "dev", "test", "lang"))
    mono = work / "exp/mono"
    corpus_conf = ROOT / "egs" / read_table(work / "data/corpus.txt")["name"] / "conf"
    conf = [f"--conf-dir={corpus_conf}"] if corpus_conf.is_dir() else []
    measure("make_hires", "--if-stale", train, dev, test)
    measure("align", "--if-stale", dev, lang, mono, mono / "ali_dev")

    def train_and_decode(count: int, seed: int) -> list[float]:
        """The seconds of training, and the PER on dev and on test."""
        with tempfile.TemporaryDirectory(dir=work) as name:
            exp = Path(name, "tdnn")
            flags = f"--cmd={options.cmd}", f"--nj={count}", f"--num-jobs={count}", f"--seed={seed}"
            seconds, _ = measure("train_tdnn", *conf, *flags, train, dev, lang, mono, exp)
            measure("decode", *conf, "--config=decode_tdnn.conf", dev, test, lang, exp)
            rates = error_rates(exp)
            return [seconds, rates["tdnn", "dev"], rates["tdnn", "test"]]

    # By seed first, so that the numbers of jobs take turns.
    runs = [[train_and_decode(count, seed) for count in options.jobs] for seed in range(options.seeds)]
    means, lowest, highest = (over_seeds(runs, axis=0) for over_seeds in (np.mean, np.min, np.max))
    print(f"| jobs | seconds | times as fast | dev PER | change | test PER | change |\n|{'---|' * 7}")
    for count, mean, low, high in zip(options.jobs, means, lowest, highest, strict=True):
        change = 100 * (mean / means[0] - 1)
        cells = [f"{mean[i]:.2f} ({low[i]:.2f} to {high[i]:.2f}) | {change[i]:+.1f} %" for i in (1, 2)]
        print(f"| {count} | {mean[0]:.0f} | {means[0, 0] / mean[0]:.2f} | {' | '.join(cells)} |")


if __name__ == "__main__":
    run_tool(main)
