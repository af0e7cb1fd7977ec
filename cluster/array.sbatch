#!/bin/bash
# Run a study as a job array. Each job computes one shard, and needs no network.
#
#   sbatch cluster/array.sbatch spec.toml --out store.zarr
#   sbatch --array=0-99 cluster/array.sbatch spec.toml --out store.zarr
#
# To finish what the walltime cut short, submit the whole array again. To redo only some shards,
# say how many there are in all. The indices are then the shards' numbers, counted from 0:
#
#   SHARDS=100 sbatch --array=2,17 cluster/array.sbatch spec.toml --out store.zarr
#
#SBATCH --job-name=simstudy-shard
#SBATCH --array=0-2
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=1G
#SBATCH --time=01:00:00

if [ -n "${SHARDS:-}" ]; then
  exec simstudy run "$@" --shard "$SLURM_ARRAY_TASK_ID/$SHARDS"
fi
if ((SLURM_ARRAY_TASK_MAX - SLURM_ARRAY_TASK_MIN + 1 != SLURM_ARRAY_TASK_COUNT)); then
  echo "Error: the array's indices must have no gaps, as in --array=0-99, unless SHARDS is set." >&2
  exit 2
fi
if ((SLURM_ARRAY_TASK_MIN > 1)); then
  echo "SHARDS is not set, so these $SLURM_ARRAY_TASK_COUNT jobs share all the work that is left." >&2
fi
shard=$((SLURM_ARRAY_TASK_ID - SLURM_ARRAY_TASK_MIN))
exec simstudy run "$@" --shard "$shard/$SLURM_ARRAY_TASK_COUNT"
