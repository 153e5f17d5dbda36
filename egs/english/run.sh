#!/usr/bin/env bash
# Makes the files in phonerec/shipped/ anew. Arguments go to run.sh, but the work folder is this one.
set -euo pipefail
root=$(CDPATH='' cd -- "$(dirname -- "$0")/../.." && pwd)
# shellcheck source=path.sh
. "$root/path.sh"
shipped=$root/phonerec/shipped
if [ ! -d "$shipped" ]; then # a folder from `phonerec init` has no package to write into
  exec "$root/run.sh" --corpus english --model-only "$@"
fi

"$PHONEREC_PYTHON" "$root/utils/train_cmudict_g2p.py" "$shipped/cmudict_g2p.npz"
"$root/run.sh" --corpus english --model-only "$@" --work-dir "$root/egs/english"
cp -- "$root/egs/english/exp/rater/model.npz" "$shipped/.english.partial"
mv -- "$shipped/.english.partial" "$shipped/english.npz"
