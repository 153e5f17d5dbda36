#!/usr/bin/env python3
"""Time and peak memory of enhancing one recording of 6 minutes, and one of an hour, through each HMM.

<work> is a work folder after stage 10. Run it on a quiet machine, after `. ./path.sh`.
"""

import shutil
import tempfile
from pathlib import Path

import numpy as np
from measure import measure

from phonerec.io.ark import Scp, writing_ark
from phonerec.io.tables import write_table
from phonerec.runtime.command import run_tool

TOPOLOGIES = {
    "duration": ("--topology=duration", "lang"),
    "bigram": ("--topology=bigram", "lang"),
    "lexicon": ("--config=enhance_lexicon.conf", "lang_words"),
}


def main(work: Path) -> None:
    test = np.concatenate(list(Scp(work / "exp/mlp/post_test/post.scp").values()))
    print(f"| topology | seconds, 6 min | 1 h | ratio | peak MB, 6 min | 1 h | ratio |\n|{'---|' * 7}")
    with tempfile.TemporaryDirectory(dir=work) as name:
        folder = Path(name)
        for file in "phones.txt", "priors.txt":
            shutil.copy(work / "exp/mlp" / file, folder)
        sets = {folder / "short": 36_000, folder / "long": 360_000}
        for data, frames in sets.items():
            write_table(data / "utt2spk", {"recording": "speaker"})
            with writing_ark(folder / f"post_{data.name}/post.ark") as ark:
                ark.write("recording", np.resize(test, (frames, test.shape[1])))
        for topology, (flag, lang) in TOPOLOGIES.items():
            paths = work / "data" / lang, folder, folder / "enhanced"
            short, long = (measure("enhance_hmm", flag, data, *paths) for data in sets)
            time = f"{short.seconds:.1f} | {long.seconds:.1f} | {long.seconds / short.seconds:.1f}"
            memory = f"{short.megabytes:.0f} | {long.megabytes:.0f} | {long.megabytes / short.megabytes:.1f}"
            print(f"| {topology} | {time} | {memory} |")


if __name__ == "__main__":
    run_tool(main)
