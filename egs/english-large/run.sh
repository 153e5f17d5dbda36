#!/usr/bin/env bash
# Makes phonerec/shipped/english-large.npz anew. Arguments go to run.sh, but the work folder is this one.
set -euo pipefail
root=$(CDPATH='' cd -- "$(dirname -- "$0")/../.." && pwd)
work=$root/egs/english-large

"$root/run.sh" --corpus english --model-only "$@" --conf-dir "$work/conf" --work-dir "$work"
shipped=$root/phonerec/shipped
if [ -d "$shipped" ]; then # a folder from `phonerec init` has no package to write into
  cp -- "$work/exp/rater/model.npz" "$shipped/.english-large.partial"
  mv -- "$shipped/.english-large.partial" "$shipped/english-large.npz"
fi
