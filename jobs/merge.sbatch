#!/bin/bash
# Pools FOLDER/seed-*.h5 into FOLDER/merged.h5. jobs/submit-seeds submits it after its array.
#
#     sbatch jobs/merge.sbatch FOLDER
#
#SBATCH --job-name=mpipath-merge
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --time=0:30:00
set -eu

cd "${1:?name the folder that holds the runs}"
mpipath merge seed-*.h5 --output merged.h5 --overwrite
