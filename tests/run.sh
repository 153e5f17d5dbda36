#!/usr/bin/env bash
# Installs what the tests need, and runs them. Arguments go to pytest.
set -euo pipefail
cd -- "$(dirname -- "$0")/.."
# shellcheck source=path.sh
. ./path.sh
phonerec_install test
exec python3 -m pytest "$@"
