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
from phonerec.runtime.command import run_tool
from phonerec.workdir.decode_dir import DecodeDir

SPEECH_FRAMES = 33_000, 330_000  # pauses and music add a tenth


def main(work: Path) -> None:
    train, exp = DataDir(work / "data/train"), work / "exp"
    totals = list(accumulate(train.num_frames() or ()))
    print("| minutes | speakers | found | DER | seconds | ratio to features | peak MB | ratio to features |")
    print(f"|{'---|' * 8}")
    with tempfile.TemporaryDirectory(dir=work) as name:
        for number, frames in enumerate(SPEECH_FRAMES):
            folder = Path(name) / str(number)
            num_utterances = sum(total <= frames for total in totals)
            write_data_dir(folder / "train", train.utterances()[:num_utterances])
            measure("make_features", folder / "train")
            # The test music is new to the speech detector.
            shutil.copy(work / "data/music/test.txt", folder / "train.txt")
            flags = "--speakers=10000", "--most-utterances=10000"
            inputs = folder / "train", work / "data/lang", exp / "stc", folder
            measure("assemble_recordings", *flags, *inputs, folder / "long")
            long, out = folder / "long/train", folder / "diarization"
            seconds, megabytes = measure("diarize", "--bic-weights=0.7", long, exp / "speech_detector", out)
            peer = measure("make_features", long)
            minutes = AudioReader().info(long / "wav/train001.wav").seconds / 60
            accuracy = " | ".join(
                map(DecodeDir(out, "train").figure, ("true_speakers", "found_speakers", "DER"))
            )
            time = f"{seconds:.1f} | {seconds / peer.seconds:.1f}"
            memory = f"{megabytes:.0f} | {megabytes / peer.megabytes:.1f}"
            print(f"| {minutes:.0f} | {accuracy} | {time} | {memory} |")


if __name__ == "__main__":
    run_tool(main)
