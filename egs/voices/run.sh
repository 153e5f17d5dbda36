#!/usr/bin/env bash
# Makes phonerec/shipped/voices.npz anew. Arguments go to utils/train_voices.py.
set -euo pipefail
root=$(CDPATH='' cd -- "$(dirname -- "$0")/../.." && pwd)
# shellcheck source=path.sh
. "$root/path.sh"
folder=$root/phonerec/shipped
[ -d "$folder" ] || folder=$root/egs/voices # one from `phonerec init` has no package to write into
PYTHONPATH=$root/local exec "$PHONEREC_PYTHON" "$root/utils/train_voices.py" "$@" "$folder/voices.npz"
