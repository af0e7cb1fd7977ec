"""What the benchmarks share."""

import contextlib
import ctypes
import importlib.util
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
MAIN_SPEC = ROOT / "experiments" / "jayathilaka-han" / "spec.toml"
PR_SET_CHILD_SUBREAPER = 36


class Usage(NamedTuple):
    seconds: float
    processor_seconds: float
    megabytes: float


def command(*arguments, one_core=False, environment=None):
    """Run simstudy, and measure it with all its processes. The memory is the largest one's."""

    def pin():
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

    # The fork server ends just after the command; adopting it brings its workers into the count.
    ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "simstudy", *map(str, arguments)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        process_group=0,
        preexec_fn=pin if one_core else None,
        # An installed package has its bytecode; a checkout must be allowed to keep it.
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | (environment or {}),
    )
    try:
        _, status, usage = os.wait4(process.pid, 0)
    except KeyboardInterrupt:
        process.terminate()
        raise
    seconds, usages = time.perf_counter() - began, [usage]
    with contextlib.suppress(ChildProcessError):
        while True:
            usages.append(os.wait4(-process.pid, 0)[2])
    if status:
        raise SystemExit(f"simstudy {' '.join(map(str, arguments))} failed")
    processor_seconds = sum(each.ru_utime + each.ru_stime for each in usages)
    return Usage(seconds, processor_seconds, max(each.ru_maxrss for each in usages) / 1024)


def keep_to_one_core():
    """Start again on one core, since libraries size their thread pools when they are imported."""
    if len(cores := os.sched_getaffinity(0)) > 1:
        os.sched_setaffinity(0, {min(cores)})
        os.execv(sys.executable, sys.orig_argv)


def yardstick():
    """The scalar reference implementation."""
    path = ROOT / "tests" / "reference" / "scalar_newton.py"
    spec = importlib.util.spec_from_file_location("scalar_newton", path)
    module = sys.modules["scalar_newton"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def against_target(label, value, *, least=None, most=None):
    """Print a line that `make benchmark` repeats at its end."""
    is_met = value <= most if least is None else value >= least
    target = f"at most {most:g}" if least is None else f"at least {least:g}"
    print(f"TARGET {'met   ' if is_met else 'MISSED'} {label}: {value:.2f}, and should be {target}")
