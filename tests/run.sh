#!/usr/bin/env bash
# Installs what the tests need, and runs them. Arguments go to pytest.
set -euo pipefail
cd -- "$(dirname -- "$0")/.."
# shellcheck source=path.sh
. ./path.sh
phonerec_install test
# The tests start hundreds of short processes, which should not compile the sources each time.
unset PYTHONDONTWRITEBYTECODE
# More workers than a small machine has cores: many tests wait, for a shared run or for a scheduler.
exec python3 -m pytest --numprocesses=4 --dist=worksteal "$@"
