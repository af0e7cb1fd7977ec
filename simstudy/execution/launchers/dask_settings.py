"""How Dask is set in the clusters that simstudy starts. A user's own cluster is left as it is."""

import shlex

_WORKER_ENVIRONMENT = "distributed.nanny.pre-spawn-environ"
# Dask's value makes malloc return each batch's arrays to the system, and fault them in again.
_UNSET = {"MALLOC_TRIM_THRESHOLD_": None}
# Nobody reads these monitors, and with a worker on every core they take the kernels' time.
_MONITORS = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.cycle": "10s",
    "distributed.admin.tick.limit": "1h",
    "distributed.admin.system-monitor.interval": "10s",
}
# Where locks exclude nobody, each new worker would delete the scratch folders of the others.
_COMMON = _MONITORS | {"distributed.worker.use-file-locking": False}

SETTINGS = _COMMON | {f"{_WORKER_ENVIRONMENT}.{name}": value for name, value in _UNSET.items()}


def exports() -> list[str]:
    """The same settings as lines of a job script."""
    # Dask lowers the case of a variable's name, so the keys in capitals go in a value.
    return [
        f"export DASK_{key.upper().replace('.', '__').replace('-', '_')}={shlex.quote(str(value))}"
        for key, value in (_COMMON | {_WORKER_ENVIRONMENT: _UNSET}).items()
    ]
