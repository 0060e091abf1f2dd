#!/bin/bash
# One run that saves, and requeues itself, before each time limit until it is done.
# With mpipath on the PATH:
#
#     sbatch --ntasks=256 --time=12:00:00 jobs/until-done.sbatch jobs/anharmonic.toml run.h5 --samples 1e14
#
# In a job array the task's number is the seed, and stands for %a in the file's name.
# A run that loses a rank or a node is requeued too, but only MPIPATH_RETRIES (3) times in a row.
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

# A job that is submitted from the shell of `srun --pty` inherits that step's variables, which tell of other tasks.
if [[ -n ${SLURM_STEP_NUM_TASKS:-} ]]; then
    for name in "${!SLURM_STEP@}" "${!SLURM_PTY_@}" "${!SLURM_SRUN_@}" "${!SLURM_CPU_BIND@}" "${!PMI@}"; do
        [[ $name == PMIX_MCA_* ]] || unset "$name"
    done
fi

# Where the cluster names no MPI interface, take the one that the MPI library needs.
if [[ ${SLURM_MPI_TYPE:-none} == none ]] && scontrol show config | grep -Eq '^MpiDefault += (none|\(null\))'; then
    SLURM_MPI_TYPE=$(mpipath doctor --json | sed -n 's/^ *"srun_mpi": "\([a-z0-9]*\)".*/\1/p')
    export SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-none}
fi

# A signal to this shell alone (scancel --batch) is passed on, and cuts `wait` short.
# SIGTERM, as from a plain scancel, ends the shell, so a cancelled job is never requeued.
# --wait ends the step a minute after any rank has died. Killing at once would cut short rank 0's message.
srun --kill-on-bad-exit=0 --wait="${SLURM_WAIT:-60}" "${run[@]}" &
step=$!
trap 'kill -USR1 $step; signalled=true' USR1
signalled=true
while $signalled; do
    signalled=false
    wait $step
    status=$?
done

# 0, 1 and 2 are mpipath's own endings, and 75 is a clean stop. Any other status means a lost rank.
tally=.mpipath-$job.failures
failures=0
if ((status > 2 && status != 75)); then
    failures=$(($(cat "$tally" 2>/dev/null | wc -l) + 1))
    echo "The run lost a rank (status $status): failure $failures in a row."
fi
if ((failures && failures <= ${MPIPATH_RETRIES:-3})); then
    echo "$status" >>"$tally" || exit $status
else
    rm -f "$tally"
    ((status == 75)) || exit $status
fi
echo "Requeueing job $job."
exec scontrol requeue "$job"
