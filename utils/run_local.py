#!/usr/bin/env python3
"""Run an array job as processes on this machine: [--max-jobs-run N] JOB=1:N LOG COMMAND..."""

import sys

from phonerec.runtime.command import command
from phonerec.runtime.launchers import ArrayJob, run_locally

if __name__ == "__main__":
    with command():
        run_locally(ArrayJob.parse(sys.argv[1:]))
