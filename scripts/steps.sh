# Sourced at the top of the checkout by the set-up scripts. `step MESSAGE COMMAND...` prints the
# message and sends the command's output to a log, which is shown only if the command fails.

log=build/setup.log
lines_shown=40
mkdir -p build
: >"$log"

step() {
    echo "$1" | tee -a "$log" >&2
    shift
    "$@" >>"$log" 2>&1 && return
    status=$?
    tail -n "$lines_shown" "$log" >&2
    echo "That step failed. Above is the end of its log, and $log has the whole." >&2
    exit "$status"
}
