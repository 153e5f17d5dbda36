#!/usr/bin/env python3
"""Time, peak memory and DER of diarizing an hour in one recording, beside making its features.

<work> is a work folder after stage 12, with an hour of training speech. Run it on a quiet machine, after
`. ./path.sh`.
"""

import shutil
import tempfile
from itertools import accumulate
from pathlib import Path

from measure import measure

from phonerec.io.audio import AudioReader
from phonerec.io.data_dir import DataDir, write_data_dir
from phonerec.io.tables import read_tsv
from phonerec.runtime.command import run_tool

SPEECH_FRAMES = 33_000, 330_000  # pauses and music add a tenth


def main(work: Path) -> None:
    train, exp = DataDir(work / "data/train"), work / "exp"
    totals = list(accumulate(train.num_frames() or ()))
    print("| minutes | speakers | found | DER | seconds | ratio to features | peak MB | ratio to features |")
    print(f"|{'---|' * 8}")
    with tempfile.TemporaryDirectory(dir=work) as name:
        for number, frames in enumerate(SPEECH_FRAMES):
            folder = Path(name) / str(number)
            write_data_dir(folder / "train", train.utterances()[: sum(total <= frames for total in totals)])
            measure("make_features", folder / "train")
            shutil.copy(
                work / "data/music/test.txt", folder / "train.txt"
            )  # music that is new to the detector
            flags = "--speakers=10000", "--most-utterances=10000"
            inputs = folder / "train", work / "data/lang", exp / "stc", folder
            measure("assemble_recordings", *flags, *inputs, folder / "long")
            long, out = folder / "long/train", folder / "diarization"
            seconds, megabytes = measure("diarize", "--bic-weights=0.7", long, exp / "speech_detector", out)
            peer = measure("make_features", long)
            found = {row["metric"]: row["value"] for row in read_tsv(out / "decode_train/results.tsv")}
            minutes = AudioReader().info(long / "wav/train001.wav").seconds / 60
            print(
                f"| {minutes:.0f} | {found['true_speakers']} | {found['found_speakers']} | {found['DER']} | "
                f"{seconds:.1f} | {seconds / peer[0]:.1f} | {megabytes:.0f} | {megabytes / peer[1]:.1f} |"
            )


if __name__ == "__main__":
    run_tool(main)
