#!/usr/bin/env bash
# Makes phonerec/shipped/refiner.npz anew. Arguments go to run.sh, but the work folder is this one.
set -euo pipefail
root=$(CDPATH='' cd -- "$(dirname -- "$0")/../.." && pwd)
work=$root/egs/refiner
# shellcheck source=path.sh
. "$root/path.sh"

step() {
  "$PHONEREC_PYTHON" "$root/steps/$1.py" --conf-dir "$work/conf" "${@:2}"
}

# universal's speech with more English, aligned by universal.
"$root/run.sh" --corpus universal --model-only --stop-stage 2 "$@" --conf-dir "$work/conf" --work-dir "$work"
train=$work/data/train dev=$work/data/dev lang=$work/data/lang aligner=$work/exp/shipped
step make_encoder_features --copies=0 "$train" "$dev"
step import_model --model=universal "$train" "$lang" "$aligner"
step find_misfits --config realign.conf "$train" "$lang" "$aligner"
step align --config realign.conf "$train" "$lang" "$aligner" "$aligner/ali_train"
step align "$dev" "$lang" "$aligner" "$aligner/ali_dev"
step train_refiner "$train" "$dev" "$lang" "$aligner" "$work/exp/refiner"

shipped=$root/phonerec/shipped
if [ -d "$shipped" ]; then # a folder from `phonerec init` has no package to write into
  cp -- "$work/exp/refiner/refiner.npz" "$shipped/.refiner.partial"
  mv -- "$shipped/.refiner.partial" "$shipped/refiner.npz"
fi
