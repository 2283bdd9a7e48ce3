#!/usr/bin/env bash
# One point of a strong-scaling series, on SIZE x SIZE cells. jobs/submit-scaling submits the series.
#
#   jobs/submit -n RANKS scaling SIZE DIR
#
#SBATCH --job-name=parc1vem-scaling
#SBATCH --time=00:30:00
#SBATCH --exclusive
set -euo pipefail
# shellcheck source=jobs/common.sh
source "${PARC1VEM_JOBS:?submit this script with jobs/submit}/common.sh"

(($# == 2)) || refuse "needs a size and a directory"
activate
python "$PARC1VEM_JOBS/../scripts/benchmarks/scaling.py" measure \
    --ranks "$SLURM_NTASKS" --n "$1" --launcher "${launcher[*]}" --output "$2"
