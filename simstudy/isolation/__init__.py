"""Run a user's code one replication at a time, in a process whose hang or crash harms no other."""

# Libraries read these as they load, so they must be set before a process imports anything.
ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
