#!/bin/bash
# One run that saves, and requeues itself, before each time limit until it is done.
# With mpipath on the PATH:
#
#     sbatch --ntasks=256 --time=12:00:00 jobs/until-done.sbatch jobs/anharmonic.toml run.h5 --samples 1e14
#
# In a job array the task's number is the seed, and stands for %a in the file's name.
#
#SBATCH --job-name=mpipath
#SBATCH --ntasks=2
#SBATCH --time=1:00:00
#SBATCH --signal=USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -u

if (($# < 2)) || [[ $2 == -* || " $* " == *" --overwrite "* ]]; then
    echo "Usage: sbatch until-done.sbatch JOB.toml OUTPUT.h5 [flags of mpipath run]" >&2
    echo "--overwrite is not among the flags: it would start afresh after each requeue." >&2
    exit 2
fi
run=(mpipath run "$1" --output "$2" "${@:3}")
job=$SLURM_JOB_ID
if [[ -n ${SLURM_ARRAY_TASK_ID:-} ]]; then
    run+=(--output "${2//%a/$SLURM_ARRAY_TASK_ID}" --seed "$SLURM_ARRAY_TASK_ID")
    job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID # One task's plain id would requeue the whole array.
fi

# Where the cluster names no MPI interface, take the one that the MPI library needs.
if [[ -z ${SLURM_MPI_TYPE:-} ]] && scontrol show config | grep -Eq '^MpiDefault += (none|\(null\))'; then
    SLURM_MPI_TYPE=$(mpipath doctor | sed -n 's/.*srun --mpi=\([a-z0-9]*\).*/\1/p' | head -n 1)
    export SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-none}
fi

# A signal to this shell alone (scancel --batch) is passed on, and cuts `wait` short.
# SIGTERM, as from a plain scancel, ends the shell, so a cancelled job is never requeued.
srun "${run[@]}" &
step=$!
trap 'kill -USR1 $step; signalled=true' USR1
signalled=true
while $signalled; do
    signalled=false
    wait $step
    status=$?
done

if ((status == 75)); then
    echo "Requeueing job $job."
    exec scontrol requeue "$job"
fi
exit $status
