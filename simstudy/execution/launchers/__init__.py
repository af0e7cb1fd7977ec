"""Run a study under a batch scheduler or MPI."""
