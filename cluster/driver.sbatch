#!/bin/bash
# Run the client and its scheduler as a job, for sites that forbid long work on a login node.
# The workers are further jobs, so this one needs one core, and time for the whole study.
# On a real cluster, the cluster file must name an interface.
#
#   sbatch cluster/driver.sbatch spec.toml --out store.zarr --cluster cluster/slurm.toml
#
#SBATCH --job-name=simstudy-driver
#SBATCH --cpus-per-task=1
#SBATCH --mem=4G
#SBATCH --time=1-00:00:00
# A warning before the walltime, so that the workers' jobs are cancelled too.
#SBATCH --signal=B:TERM@120

exec simstudy run "$@"
