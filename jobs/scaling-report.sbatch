#!/usr/bin/env bash
# The table and the plot of a scaling series.
#
#   jobs/submit -n 1 scaling-report DIR
#
#SBATCH --job-name=parc1vem-scaling-report
#SBATCH --time=00:05:00
set -euo pipefail
# shellcheck source=jobs/common.sh
source "${PARC1VEM_JOBS:?submit this script with jobs/submit}/common.sh"

activate
python "$PARC1VEM_JOBS/../scripts/benchmarks/scaling.py" report "$@"
