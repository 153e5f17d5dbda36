#!/usr/bin/env python3
"""Run an array job on Slurm, with the options of conf/slurm.conf: [--mem 4G ...] JOB=1:N LOG COMMAND..."""

import sys
from pathlib import Path

from phonerec.runtime.command import command
from phonerec.runtime.launchers import ArrayJob, run_on_slurm

if __name__ == "__main__":
    with command():
        run_on_slurm(
            ArrayJob.parse(sys.argv[1:]), Path(__file__).absolute().parent.parent / "conf" / "slurm.conf"
        )
