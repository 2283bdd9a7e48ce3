#!/usr/bin/env bash
# One run, which goes back into the queue at each time limit until it is finished.
#
#   jobs/submit [-n RANKS] [--time=T] requeue CASE [OPTIONS OF parc1vem run...]
#
#SBATCH --job-name=parc1vem
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail
# shellcheck source=jobs/common.sh
source "${PARC1VEM_JOBS:?submit this script with jobs/submit}/common.sh"

run_case "$@"
requeue_if_unfinished
exit "$status"
