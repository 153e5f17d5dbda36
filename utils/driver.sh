# shellcheck shell=bash
# The options and helpers of run.sh, which sets $root and sources this.
: "${root:?}"

readonly DOWNLOAD_FAILED=3 # a prepare script's exit status
readonly REPORT_STAGE=14
readonly FIRST_CLAIMS_STAGE=18

fail() {
  printf 'run.sh: error: %s\n' "$*" >&2
  exit 1
}

corpora() {
  local script names=
  for script in "$root"/local/prepare_*.py; do
    script=${script##*/prepare_}
    names="$names, ${script%.py}"
  done
  printf '%s\n' "${names#, }"
}

stage_titles() {
  sed -En 's/^ *(if |later_)stage ([0-9]+) [a-z_ ]*"([^"]*)".*/  \2  \3/p' "$root/run.sh" | sed 's/^  \([0-9] \)/   \1/'
}

usage() {
  cat <<EOF
Usage: ./run.sh [options]

  --corpus NAME     $(corpora) [prompts]
  --corpus-dir DIR  where the corpus is [downloaded into \$PHONEREC_CACHE or ~/.cache/phonerec]
  --work-dir DIR    gets data/, exp/, results.tsv and report.html [egs/NAME]
  --stage N         redo everything from stage N [only what is missing or out of date]
  --stop-stage N    last stage to run [the last]
  --nj N            parallel jobs [one a core]
  --cmd LAUNCHER    local, slurm, or Kaldi's run.pl, queue.pl or slurm.pl [conf/cmd.sh]
  --conf-dir DIR    conf files that override conf/ and egs/NAME/conf/
  --seed N          the random seed of all training [0, or as in the conf files]
  --model-only      the shortest way to a good model.npz: stages 0 to 2, and 15 to 17
  --claims          also stages 18 to 22, which test the papers' claims at the papers' own settings
  --overwrite       also replace files that you have changed, or that phonerec did not write

Stages:
$(stage_titles)

steps/NAME.py --help lists a step's options. Set them in NAME.conf in a conf folder, one --name=value a line.
EOF
}

whole_number() {
  case $2 in
  '' | *[!0-9]* | ??????*) fail "$1 is '$2'. It must be a whole number." ;;
  esac
}

absolute() {
  case $1 in
  /*) printf '%s\n' "$1" ;;
  *) printf '%s\n' "$PWD/$1" ;;
  esac
}

parse_options() {
  local name value folder file final_stage
  corpus='' corpus_dir='' work_dir='' conf_dir='' nj='' given_cmd='' if_stale=--if-stale first_stage=0 last_stage=99999 fell_back=''
  current_stage='' has_report=false model_only=false claims=false seed='' server='' overwrite=''
  while [ $# -gt 0 ]; do
    name=${1%%=*}
    case $name in
    -h | --help) usage && exit ;;
    --model-only | --claims | --overwrite)
      [ "$name" = "$1" ] || fail "$name takes no value."
      case $name in
      --model-only) model_only=true ;;
      --claims) claims=true ;;
      --overwrite) overwrite=--overwrite ;;
      esac
      shift && continue
      ;;
    --corpus | --corpus-dir | --work-dir | --stage | --stop-stage | --nj | --cmd | --conf-dir | --seed) ;;
    *) fail "there is no option '$name'. The options are --corpus, --corpus-dir, --work-dir, --stage, --stop-stage, --nj, --cmd, --conf-dir, --seed, --model-only, --claims and --overwrite." ;;
    esac
    if [ "$name" = "$1" ]; then
      shift
      value=${1-}
    else
      value=${1#*=}
    fi
    [ -n "$value" ] || fail "$name needs a value. See ./run.sh --help."
    shift
    case $name in
    --corpus) corpus=$value ;;
    --corpus-dir) corpus_dir=$(absolute "$value") ;;
    --work-dir) work_dir=$(absolute "$value") ;;
    --conf-dir) conf_dir=$(absolute "$value") ;;
    --stage) whole_number "$name" "$value" && first_stage=$value if_stale='' ;;
    --cmd) given_cmd=$value ;;
    --stop-stage) whole_number "$name" "$value" && last_stage=$value ;;
    --nj) whole_number "$name" "$value" && nj=$value ;;
    --seed) whole_number "$name" "$value" && seed=$value ;;
    esac
  done

  final_stage=$(stage_titles | awk 'END { print $1 }')
  [ "$first_stage" -le "$final_stage" ] || fail "--stage is $first_stage, but the last stage is $final_stage."
  [ "$first_stage" -le "$last_stage" ] || fail "--stage $first_stage comes after --stop-stage $last_stage."
  [ "$first_stage" -lt "$FIRST_CLAIMS_STAGE" ] || claims=true
  ! "$claims" || ! "$model_only" || fail "stages from $FIRST_CLAIMS_STAGE on need the whole recipe. Leave out --model-only."
  [ "${nj:-1}" -ge 1 ] || fail "--nj must be at least 1."
  [ -z "$conf_dir" ] || [ -d "$conf_dir" ] || fail "$conf_dir: no such folder. Check --conf-dir."
  may_fall_back=true
  [ -z "$corpus$corpus_dir" ] || may_fall_back=false
  corpus=${corpus:-prompts}
  [ -f "$root/local/prepare_$corpus.py" ] ||
    fail "there is no local/prepare_$corpus.py. Write one, or choose from: $(corpora)."
  work=${work_dir:-$root/egs/$corpus}

  for file in ${conf_dir:+"$conf_dir"/*.conf}; do
    name=${file##*/}
    [ ! -f "$file" ] || [ -f "$root/conf/$name" ] || [ -f "$root/steps/${name%.conf}.py" ] || [ -f "$root/local/${name%.conf}.py" ] ||
      printf 'run.sh: warning: no step reads %s. Name it after a script in steps/ or local/, or like a file in conf/.\n' "$file" >&2
  done

  cmd=''
  for folder in "$root/conf" "$root/egs/$corpus/conf" ${conf_dir:+"$conf_dir"}; do
    # shellcheck source=conf/cmd.sh
    [ ! -f "$folder/cmd.sh" ] || . "$folder/cmd.sh"
  done
  cmd=${given_cmd:-$cmd}
}

# Starting Python and numba takes half a second, so one process does that and forks for each script.
# Only on Linux: macOS's libraries are not safe across a fork, and its bash has no coproc.
start_server() {
  [ "$(uname -s)" = Linux ] && [ "${BASH_VERSINFO[0]}" -ge 4 ] || return 0
  # Each fork starts with no memory of its own, and gets it sooner in huge pages.
  local -x GLIBC_TUNABLES=glibc.malloc.hugetlb=1${GLIBC_TUNABLES:+:$GLIBC_TUNABLES}
  { coproc "$PHONEREC_PYTHON" -P -m phonerec.runtime.step_server; } 8>&1
  server=$! requests=${COPROC[1]} answers=${COPROC[0]}
}

stop_server() {
  [ -n "$server" ] || return 0
  eval "exec $requests>&-"
  wait "$server" || true
  server=''
}

# run_python SCRIPT ARGUMENT...
run_python() {
  if [ -n "$server" ]; then
    run_on_server "$@"
  else
    "$PHONEREC_PYTHON" "$@"
  fi
}

run_on_server() {
  local status=''
  trap : INT PIPE # Ctrl-C reaches the script too, which must first cancel its jobs
  if printf '%s\0' $# "$@" 2>/dev/null 1>&"$requests"; then
    until read -r status 2>/dev/null <&"$answers" || [ $? -le 128 ]; do :; done
  fi
  trap - INT PIPE
  [ -n "$status" ] || fail "the Python process that starts the steps has died. Run the same command again."
  return "$status"
}

# The lock belongs to descriptor 9, so it ends with the last process of this run, however that dies.
claim_work_folder() {
  "$PHONEREC_PYTHON" "$root/utils/check_folder.py" "$work" ${corpus_dir:+--corpus-dir "$corpus_dir"} ${overwrite:+"$overwrite"}
  mkdir -p "$work" 2>/dev/null && [ -w "$work" ] || fail "$work: cannot write there. Choose another --work-dir."
  stop_server
  exec 9>>"$work/.phonerec-lock"
  "$PHONEREC_PYTHON" "$root/utils/claim_folder.py" "$work"
  start_server # only now, so that the steps hold the lock too
  trap report_failure EXIT
}

# stage N TITLE PRODUCT...: true, after printing the title, if stage N is to run.
# If it comes before --stage, its products, which are paths in the work folder, must exist, unless only the report is wanted.
stage() {
  local number=$1 title=$2 product
  shift 2
  ! "$model_only" || [ "$number" -le 2 ] || [ "$number" -gt "$REPORT_STAGE" ] || return 1
  "$claims" || [ "$number" -lt "$FIRST_CLAIMS_STAGE" ] || return 1
  if [ "$number" -lt "$first_stage" ]; then
    for product in "$@"; do
      [ -e "$work/$product" ] || [ "$first_stage" -eq "$REPORT_STAGE" ] ||
        fail "stage $number ($title) has not finished: $work/$product is missing. Use --stage $number, or leave out --stage."
    done
    return 1
  fi
  [ "$number" -le "$last_stage" ] || return 1
  current_stage=$number has_report=false
  printf '\n== Stage %s: %s [%s, %s s]\n' "$number" "$title" "$corpus" "$SECONDS" >&2
}

# later_stage N FUNCTION TITLE: a stage whose body is in steps/stages/, and which later ones can do without.
later_stage() {
  if stage "$1" "$3"; then "$2"; fi
}

# run_script SCRIPT ARGUMENT...: with this run's jobs and conf folders.
run_script() {
  local script=$root/$1
  shift
  [ -z "$conf_dir" ] || set -- --conf-dir "$conf_dir" "$@"
  [ ! -d "$root/egs/$corpus/conf" ] || set -- --conf-dir "$root/egs/$corpus/conf" "$@"
  run_python "$script" ${nj:+--nj "$nj"} ${cmd:+--cmd "$cmd"} ${seed:+--run-seed "$seed"} ${if_stale:+"$if_stale"} ${overwrite:+"$overwrite"} "$@"
}

step() {
  local name=$1
  shift
  run_script "steps/$name.py" "$@"
}

prepare_corpus() {
  local status=0
  run_script "local/prepare_$corpus.py" ${corpus_dir:+--corpus-dir "$corpus_dir"} "$work/data" || status=$?
  if [ "$status" -eq "$DOWNLOAD_FAILED" ] && "$may_fall_back"; then
    corpus=synthetic
    work=${work_dir:-$root/egs}/synthetic
    fell_back="NOTE: prompts could not be downloaded, so this run uses SYNTHETIC speech, in $work."
    printf '\n%s\n\n' "$fell_back" >&2
    claim_work_folder
    prepare_corpus
  elif [ "$status" -ne 0 ]; then
    exit "$status"
  fi
}

write_report() {
  has_report=true
  run_python "$root/utils/write_report.py" "$@" "$work"
}

# The failure's own message stays the last word, and a run that a signal has ended stops at once.
report_failure() {
  local status=$?
  [ "$status" -ge 128 ] || stop_server
  if [ "$status" -gt 0 ] && [ "$status" -lt 128 ] && [ -n "$current_stage" ] && ! "$has_report"; then
    write_report --notice "The last run failed in stage $current_stage. Its log says why." 2>/dev/null || true
  fi
}

finish() {
  [ -n "$current_stage" ] || echo "None of the chosen stages is for this corpus. See ./run.sh --help." >&2
  "$has_report" || write_report
  printf '\n== Results [%s, %s s]\n' "$corpus" "$SECONDS" >&2
  run_python "$root/utils/show_results.py" "$work"
  [ -z "$fell_back" ] || printf '\n%s\n%s\n' "$fell_back" \
    "For real speech, get prompts as stage 0 says above. To go on with this run, add --corpus synthetic."
}
