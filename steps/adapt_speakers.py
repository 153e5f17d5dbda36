#!/usr/bin/env python3
"""Recognise the long recordings of <long-dev> and <long-test>, and adapt to each speaker by MLLR and MAP.

<groups> holds their breath groups and speakers, from steps/diarize.py. <passes> is two pairs of a system and
its decoding, tuned on <dev>; the second system S is adapted. Beside <exp> come S_unadapted, S_mllr,
S_mllr_tree and S_map. Recordings with segments and text are scored, and <long-dev> chooses the settings.
"""

from pathlib import Path

from phonerec.io.long_recordings import LongRecordings
from phonerec.recipe.decoding.passes import Recogniser
from phonerec.recipe.speakers.adapt_speakers import AdaptSpeakersOptions, adapt_speakers
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(
    long_dev: Path,
    long_test: Path,
    groups: Path,
    dev: Path,
    words: Path,
    passes: list[Path],
    exp: Path,
    options: AdaptSpeakersOptions,
    jobs: Jobs,
) -> None:
    sets = list(map(LongRecordings, dict.fromkeys([long_dev, long_test])))
    adapt_speakers(Recogniser.of([dev], words, passes, jobs), sets, groups, exp, options)


if __name__ == "__main__":
    run_step(main, home="exp")
