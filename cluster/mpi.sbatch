#!/bin/bash
# Run a study inside one allocation: a rank schedules, a rank is the client, and the rest work.
#
#   sbatch cluster/mpi.sbatch spec.toml --out store.zarr
#
# The ranks listen on loopback. On several nodes, name the network that joins them:
#
#   sbatch --ntasks=128 cluster/mpi.sbatch spec.toml --out store.zarr --interface ib0
#
#SBATCH --job-name=simstudy-mpi
#SBATCH --ntasks=4
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=1G
#SBATCH --time=01:00:00

# pmi2 suits MPICH and Intel MPI. For Open MPI, submit with SLURM_MPI_TYPE=pmix.
exec srun --mpi="${SLURM_MPI_TYPE:-pmi2}" --kill-on-bad-exit simstudy run "$@" --mpi
