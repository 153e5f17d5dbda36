# shellcheck shell=bash
# Source this to use steps/ and utils/ by hand: . ./path.sh
# The first use makes .venv and installs the packages. $PYTHON names the Python to make it from.

PHONEREC_ROOT=$(CDPATH='' cd -- "$(dirname -- "${BASH_SOURCE[0]:-$0}")" && pwd)

phonerec_find_python() {
  local python
  for python in ${PYTHON:+"$PYTHON"} python3 python3.13 python3.12 python3.11; do
    if "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
      printf '%s\n' "$python"
      return
    fi
  done
  echo "path.sh: error: found no Python 3.11 or newer. Install one, or set PYTHON to its path." >&2
  return 1
}

# phonerec_install [EXTRA]: installs the package, or an extra of pyproject.toml, unless that is current.
phonerec_install() {
  local venv=$PHONEREC_ROOT/.venv python wanted link
  local stamp=$venv/installed-${1:-core}
  # Without links, since Kaldi's launchers source this file by that path.
  wanted="$(cd -P -- "$PHONEREC_ROOT" && pwd) $(cksum <"$PHONEREC_ROOT/pyproject.toml")"
  if [ -x "$venv/bin/python3" ] && [ "$(cat "$stamp" 2>/dev/null)" = "$wanted" ]; then
    return
  fi
  echo "Installing ${1:+$1 }packages into $venv (once)" >&2
  if ! "$venv/bin/python3" -m pip --version >/dev/null 2>&1; then
    python=$(phonerec_find_python) || return
    if ! "$python" -m venv --clear "$venv" >&2; then
      echo "path.sh: error: could not make $venv. On Debian or Ubuntu, install python3-venv." >&2
      return 1
    fi
  fi
  if ! (cd "$PHONEREC_ROOT" && "$venv/bin/python3" -m pip install --quiet --prefer-binary --editable ".${1:+[$1]}" >&2); then
    echo "path.sh: error: pip could not install the packages (see above). If it tried to build one, that has no wheel for this Python and system: set PYTHON to another and delete .venv. Otherwise check the network." >&2
    return 1
  fi
  # With LC_ALL=C, Python before 3.13 cannot start if a .pth file names a folder that is not ASCII.
  for link in "$venv"/lib/python*/site-packages/*phonerec*.pth; do
    echo ../../../.. >"$link"
  done
  printf '%s\n' "$wanted" >"$stamp"
}

if [ -f "$PHONEREC_ROOT/python.txt" ]; then # written by `phonerec init`
  PHONEREC_PYTHON=$(cat "$PHONEREC_ROOT/python.txt")
  if [ ! -x "$PHONEREC_PYTHON" ]; then
    echo "path.sh: error: $PHONEREC_ROOT/python.txt:1: that Python is gone. Write there the path of one that has phonerec." >&2
    return 1
  fi
else
  phonerec_install "" || return
  PHONEREC_PYTHON=$PHONEREC_ROOT/.venv/bin/python3
fi

export PATH="${PHONEREC_PYTHON%/*}:$PATH"
export LC_ALL=C     # the sort order that Kaldi's tables have
export PYTHONUTF8=1 # names and transcripts are UTF-8 all the same
# A step hands out the cores itself, by --nj.
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 VECLIB_MAXIMUM_THREADS=1
