#!/usr/bin/env python3
"""For run.sh: lock the file open as descriptor 9, then sweep up what a killed run left in the work folder."""

import fcntl
import sys
from pathlib import Path

if __name__ == "__main__":
    work = Path(sys.argv[1])
    try:
        fcntl.flock(9, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        sys.exit(
            f"run.sh: error: {work}: another run is using it. Wait for that, or choose another --work-dir."
        )
    except OSError as error:
        print(
            f"run.sh: warning: {work} cannot be locked ({error.strerror}). Start no second run there.",
            file=sys.stderr,
        )
    else:
        for folder in work / "data", work / "exp":
            for path in folder.rglob(".*.partial"):
                path.unlink()
