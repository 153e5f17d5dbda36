#!/usr/bin/env bash
# Installs what the tests need, and runs them. Arguments go to pytest.
set -euo pipefail
cd -- "$(dirname -- "$0")/.."
# Python compiles a module once, when it is first imported, and pip none of the many that never are.
unset PYTHONDONTWRITEBYTECODE
export PIP_COMPILE=false
# shellcheck source=path.sh
. ./path.sh
phonerec_install test
# More workers than a small machine has cores: many tests wait, for a shared run or for a scheduler.
exec python3 -m pytest --numprocesses=3 --dist=worksteal "$@"
