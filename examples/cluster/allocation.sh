#!/bin/bash
# A whole run in one allocation: sbatch allocation.sh MgB2.cif --out MgB2
#SBATCH --nodes=1
#SBATCH --ntasks=16
#SBATCH --time=04:00:00
set -e

# Put pw.x and aiida-nonadiabatic on PATH here, as with `module load` and `source .venv/bin/activate`.

aiida-nonadiabatic setup
aiida-nonadiabatic run "$@" --max-jobs "$SLURM_NTASKS"
