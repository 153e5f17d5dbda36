# shellcheck shell=bash
# shellcheck disable=SC2154 # utils/driver.sh sources this, and sets the options' variables
# Starting a later stage's work early, on the cores that the stages before it leave idle.

ahead_processes=() # by stage

# What the work of this stage prints, until its turn comes.
ahead_log() {
  printf '%s\n' "$work/.stage$1.log"
}

# run_ahead FUNCTION NICENESS, in a subshell. It starts its own step server, since a server runs one script at a time.
run_ahead() {
  trap '' INT # Ctrl-C ends run.sh, which calls stop_ahead
  trap 'kill $(jobs -p) 2>/dev/null && wait; exit 143' TERM
  niceness=$2 server=''
  start_server "$niceness"
  trap stop_server EXIT
  # shellcheck disable=SC2317,SC2329 # it takes the place of the driver's
  run_python() {
    kill -0 $$ || exit # if run.sh was killed
    if [ -n "$server" ]; then
      run_on_server "$@"
    else
      nice -n "$niceness" "$PHONEREC_PYTHON" "$@" & # a trap would wait for a command in the foreground to end
      wait $!
    fi
  }
  "$1"
}

# start_ahead N FUNCTION [NICENESS]: start the function now if this run has the whole machine, and comes to stage N from an earlier one.
# Its priority is low, so that it fills idle time. Give a higher niceness to work that is needed later than other such work.
start_ahead() {
  [ -z "$nj$cmd" ] && ! "$model_only" && [ "$first_stage" -lt "$1" ] && [ "$1" -le "$last_stage" ] || return 0
  : >"$(ahead_log "$1")"
  run_ahead "$2" "${3:-10}" >>"$(ahead_log "$1")" 2>&1 &
  ahead_processes[$1]=$!
}

# run_or_await FUNCTION: run it, or if it was started ahead of this stage, show its output and take its exit status.
run_or_await() {
  local process=${ahead_processes[current_stage]-} log
  if [ -z "$process" ]; then
    "$1"
    return
  fi
  log=$(ahead_log "$current_stage")
  trap 'exit 130' INT # or bash would ignore one that comes just as cat or sleep ends
  {
    while cat && kill -0 "$process" 2>/dev/null; do sleep 0.1; done
    cat
  } <"$log" >&2
  trap - INT
  rm -f -- "$log"
  unset "ahead_processes[current_stage]"
  wait "$process"
}

# A step that is killed loses only its work since the last checkpoint.
stop_ahead() {
  local number
  for number in ${ahead_processes[@]+"${!ahead_processes[@]}"}; do
    kill "${ahead_processes[number]}" 2>/dev/null || true
    wait "${ahead_processes[number]}" || true
    rm -f -- "$(ahead_log "$number")"
  done
}
