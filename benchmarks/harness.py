"""What the benchmarks share."""

import importlib.util
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
MAIN_SPEC = ROOT / "experiments" / "jayathilaka-han" / "spec.toml"


class Usage(NamedTuple):
    seconds: float
    processor_seconds: float
    megabytes: float


def command(*arguments, one_core=False, environment=None):
    """Run simstudy, and measure the whole process."""

    def pin():
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "simstudy", *map(str, arguments)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        preexec_fn=pin if one_core else None,
        # An installed package has its bytecode; a checkout must be allowed to keep it.
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | (environment or {}),
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"simstudy {' '.join(map(str, arguments))} failed")
    return Usage(
        time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
    )


def yardstick():
    """The scalar reference implementation, if it lies beside the checkout."""
    path = ROOT.parent / "shared" / "reference" / "scalar_newton.py"
    if not path.exists():
        return None
    spec = importlib.util.spec_from_file_location("scalar_newton", path)
    module = sys.modules["scalar_newton"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
