#!/usr/bin/env bash
# One run. If time is short it stops with a checkpoint, and the same command continues it.
#
#   jobs/submit [-n RANKS] [--time=T] run CASE [OPTIONS OF parc1vem run...]
#
#SBATCH --job-name=parc1vem
#SBATCH --time=01:00:00
#SBATCH --open-mode=append
set -euo pipefail
# shellcheck source=jobs/common.sh
source "${PARC1VEM_JOBS:?submit this script with jobs/submit}/common.sh"

run_case "$@"
exit "$status"
