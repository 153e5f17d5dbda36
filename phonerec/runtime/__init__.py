"""Running a step: its command line, options, records, jobs and downloads. Nothing here knows speech."""
