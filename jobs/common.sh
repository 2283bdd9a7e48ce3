# shellcheck shell=bash disable=SC2154
# The site's settings, and the functions that the job scripts share.

# shellcheck source=jobs/site.sh
source "$PARC1VEM_JOBS/site.sh"
# shellcheck source=/dev/null
if [[ ${PARC1VEM_SITE:-} ]]; then source "$PARC1VEM_SITE"; fi

say() { echo "${SLURM_JOB_NAME:-${0##*/}}: $*" >&2; }
refuse() { say "$*"; exit 2; }

# Load the modules and the virtual environment. Their scripts are not written for `set -u`.
activate() {
    set +u
    if ((${#modules[@]})); then module load "${modules[@]}"; fi
    [[ -f $venv/bin/activate ]] || refuse "$venv is no virtual environment: run scripts/setup, or set venv"
    # shellcheck source=/dev/null
    source "$venv/bin/activate"
    set -u
}

# The seconds to this job's time limit, or nothing if it has none.
seconds_left() {
    local left
    left=$(squeue --noheader --jobs "$SLURM_JOB_ID" --format %A,%L --array |
        awk -F, -v job="$SLURM_JOB_ID" '$1 == job { print $2 }') || true
    if [[ $left =~ ^(([0-9]+)-)?(([0-9]+):)?([0-9]+):([0-9]+)$ ]]; then
        local -a part=("${BASH_REMATCH[@]}")
        echo $((((10#0${part[2]} * 24 + 10#0${part[4]}) * 60 + 10#${part[5]}) * 60 + 10#${part[6]}))
    fi
}

# `parc1vem run ARGS...` on the job's tasks, resumed if it has a checkpoint, and stopped before the time limit.
# Sets `status` to its exit status, and `limit` to the value of SECONDS at the time limit, if there is one.
run_case() {
    local left child interrupted=yes wall_time=()
    activate
    left=$(seconds_left) limit=${left:+$((SECONDS + left))}
    if [[ $left ]]; then
        ((left > margin_seconds)) || refuse "the job has $left s left, and margin_seconds is $margin_seconds"
        wall_time=(--wall-time $((left - margin_seconds)))
    fi
    "${launcher[@]}" -n "$SLURM_NTASKS" python -m parc1vem run --resume "${wall_time[@]}" "$@" &
    child=$!
    # The job ends with this shell, which must therefore wait for the checkpoint. Launchers pass SIGUSR1 on.
    trap 'interrupted=yes; kill -s USR1 "$child" 2>/dev/null || true' USR1 TERM
    while [[ $interrupted ]]; do
        interrupted='' status=0
        wait "$child" || status=$?
    done
}

# After `run_case`: put the job back in the queue if the run is unfinished for lack of time.
requeue_if_unfinished() {
    local state
    if [[ $limit ]] && ((SECONDS >= limit - 1 && status != 0)); then
        say "SLURM ended the job at its time limit: consider a larger margin_seconds"
    else
        ((status == 75)) || return 0
        # A job that was cancelled stops with a checkpoint too.
        state=$(squeue --noheader --jobs "$SLURM_JOB_ID" --format %A,%T --array)
        grep -qx "$SLURM_JOB_ID,RUNNING" <<<"$state" || return 0
    fi
    if ((${SLURM_RESTART_COUNT:-0} >= most_requeues)); then
        say "not requeued again, as most_requeues is $most_requeues: submit the job anew to go on"
        return 0
    fi
    say "requeueing"
    # The bare id of an array's last task stands for the whole array.
    scontrol requeue "${SLURM_ARRAY_JOB_ID:-$SLURM_JOB_ID}${SLURM_ARRAY_TASK_ID:+_$SLURM_ARRAY_TASK_ID}"
}

# The lines of a sweep's file that are neither blank nor comments.
variants() { grep -Ev '^[[:space:]]*(#|$)' "$1"; }
