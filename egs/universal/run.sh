#!/usr/bin/env bash
# Makes phonerec/shipped/universal.npz anew. Arguments go to run.sh, but the work folder is this one.
set -euo pipefail
root=$(CDPATH='' cd -- "$(dirname -- "$0")/../.." && pwd)
shipped=$root/phonerec/shipped
if [ ! -d "$shipped" ]; then # a folder from `phonerec init` has no package to write into
  exec "$root/run.sh" --corpus universal --model-only "$@"
fi

"$root/run.sh" --corpus universal --model-only "$@" --work-dir "$root/egs/universal"
cp -- "$root/egs/universal/exp/universal/model.npz" "$shipped/.universal.partial"
mv -- "$shipped/.universal.partial" "$shipped/universal.npz"
