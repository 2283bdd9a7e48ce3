# shellcheck shell=bash disable=SC2034
# All that differs from one cluster to the next. Edit this file, or name one of your own in PARC1VEM_SITE,
# which is read after it.

partition=                          # empty for the cluster's default
account=
tasks_per_node=64                   # the cores of a node
sbatch_options=()                   # for every job, such as (--qos=normal --mem-per-cpu=2G)

modules=()                          # those that scripts/setup was run with, such as (openmpi py-petsc4py)
venv=$PARC1VEM_JOBS/../.venv
launcher=()                         # such as (srun --mpi=pmix) or (mpirun), which is followed by -n RANKS;
                                    # empty for the one that suits the MPI, as `parc1vem info` shows it

margin_seconds=120                  # a run stops this long before its job's time limit
most_requeues=100
retry_seconds=(1 2 4 8 15)          # the pauses before a failed squeue or scontrol is tried again
