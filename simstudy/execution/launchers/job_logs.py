"""Find in a job's output why it ended."""

import contextlib
import re
from pathlib import Path

from simstudy.execution.launchers.batch_systems import JobId

_LINES_SHOWN = 8


def read(folder: Path, job: JobId) -> dict[Path, str]:
    """Each batch system names its logs in its own way, but always with the job's number."""
    logs = {}
    for path in sorted(folder.glob(f"*{job.number}*")):
        if job.number in re.findall(r"\d+", path.name):
            with contextlib.suppress(OSError):
                logs[path] = path.read_text(errors="replace")
    return logs


def endings(logs: dict[Path, str]) -> str:
    """Lines to add to a message; empty if the job printed nothing."""
    lines = []
    for path, text in logs.items():
        if last := text.splitlines()[-_LINES_SHOWN:]:
            lines += [f"{path} ends:", *(f"  {line}" for line in last)]
    return "".join(f"\n{line}" for line in lines)


def unreached_address(logs: dict[Path, str]) -> str | None:
    """Dask says this far above the end of its traceback."""
    found = re.search(r"Timed out trying to connect to (\S+)", "\n".join(logs.values()))
    return found[1] if found else None
