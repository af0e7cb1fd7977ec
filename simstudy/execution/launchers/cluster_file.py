"""Read and check a cluster file."""

import dataclasses
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import pydantic
from dask.utils import parse_bytes

from simstudy.errors import InputError
from simstudy.settings import Setting, choice, several, show, unknown_key, whole
from simstudy.textfiles import read_toml

_SHORTEST_WALLTIME = 60
_LEAST_MEMORY = 100e6


@dataclass(frozen=True)
class ClusterFile:
    """The keys are described in docs/how-to/clusters.md."""

    kind: str
    walltime: int  # seconds
    max_jobs: int
    min_jobs: int = 1
    cores: int = 1
    memory: int | None = None  # bytes
    queue: str | None = None
    account: str | None = None
    interface: str | None = None
    logs: str = "simstudy-logs"
    directives: tuple[str, ...] = ()
    setup: tuple[str, ...] = ()
    skip_directives: tuple[str, ...] = ()
    resource_spec: str | None = None
    scheduler_interface: str | None = None
    tls: bool | None = None

    @property
    def asks_memory_by_directive(self) -> bool:
        """Slurm refuses these beside --mem."""
        return any(line.startswith(("--mem-per-cpu", "--mem-per-gpu")) for line in self.directives)

    @property
    def lifetime(self) -> int:
        """Seconds after which a worker retires, leaving its job time to start and to save."""
        return self.walltime - min(max(self.walltime // 10, 30), 600)


def _seconds(walltime: Any) -> int:
    # Two fields would be minutes and seconds to Slurm, but hours and minutes to LSF.
    match = re.fullmatch(r"(?:(\d{1,3})-)?(\d{1,4}):([0-5]\d):([0-5]\d)", str(walltime))
    if not match:
        raise ValueError
    days, hours, minutes, seconds = (int(field or 0) for field in match.groups())
    if (total := ((days * 24 + hours) * 60 + minutes) * 60 + seconds) < _SHORTEST_WALLTIME:
        raise ValueError
    return total


def _bytes(memory: str) -> int:
    if (size := parse_bytes(memory)) < _LEAST_MEMORY:
        raise ValueError
    return size


def _text(pattern: str) -> Any:
    return Annotated[str, pydantic.Field(strict=True, pattern=f"^(?:{pattern})$")]


# Schedulers disagree on how to quote in a directive, so what would need quotes is refused.
_NAME = Setting(_text(r"\w[\w.@,+:/-]*"), "a name of letters, digits and . _ - @ , + : /")
_COUNT = Setting(whole(1, 100_000), "a whole number from 1 to 100,000")
_INTERFACE = Setting(_text(r"\w[\w.:-]*"), 'the name of a network interface, such as "ib0"')
_KEYS = {
    "kind": choice(["slurm", "pbs", "sge", "lsf"]),
    "walltime": Setting(
        Annotated[Any, pydantic.AfterValidator(_seconds)],
        'a minute or more, as "HH:MM:SS" or "D-HH:MM:SS"',
    ),
    "max_jobs": _COUNT,
    "min_jobs": Setting(whole(0, 100_000), "a whole number from 0 to 100,000"),
    "cores": _COUNT,
    "memory": Setting(
        Annotated[_text(r"[0-9.]{1,12} ?[A-Za-z]+"), pydantic.AfterValidator(_bytes)],
        'the memory of a whole job, 100 MB or more, such as "4 GB"',
    ),
    "queue": _NAME,
    "account": _NAME,
    "interface": _INTERFACE,
    "scheduler_interface": _INTERFACE,
    "tls": Setting(pydantic.StrictBool, "true or false"),
    "resource_spec": Setting(
        _text(r"\w[\w.@,+:=/-]*"), 'what follows -l, with no spaces, such as "nodes=1:ppn=16"'
    ),
    "skip_directives": Setting(
        several(_text(r"-[^\x00-\x1f\x7f]+"), least=0, most=100),
        'a list of the starts of directives to leave out, such as ["--mem"]',
    ),
    "logs": Setting(_text(r"[\w./][\w./+-]*"), "a folder's path of letters, digits and . _ - + /"),
    "directives": Setting(
        several(_text(r"-[^\x00-\x1f\x7f]+"), least=0, most=100),
        'a list of the scheduler\'s options, each on one line, such as ["--qos=long"]',
    ),
    "setup": Setting(
        several(_text(r"[^\x00]*"), least=0, most=100),
        'a list of shell commands, such as ["module load python"]',
    ),
}


def read_cluster_file(path: Path) -> ClusterFile:
    table = read_toml(path)
    try:
        return _parse(table)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _parse(table: dict[str, Any]) -> ClusterFile:
    for key in table:
        if key not in _KEYS:
            raise unknown_key(key, _KEYS, "in the cluster file")
    for field in dataclasses.fields(ClusterFile):
        if field.default is dataclasses.MISSING and field.name not in table:
            raise InputError(f"{field.name} is missing: it must be {_KEYS[field.name].expected}.")
    file = ClusterFile(**{key: _KEYS[key].parse(key, value) for key, value in table.items()})
    _refuse_contradictions(file)
    return file


def _refuse_contradictions(file: ClusterFile) -> None:
    if file.resource_spec and file.kind not in ("pbs", "sge"):
        raise InputError("resource_spec is for PBS and SGE. Use directives and skip_directives.")
    if file.memory and file.kind == "slurm" and file.asks_memory_by_directive:
        raise InputError("memory and one of the directives both ask for memory. Keep only one.")
    if file.scheduler_interface and not file.interface:
        raise InputError("scheduler_interface needs interface too, for the workers' nodes.")
    if file.min_jobs > file.max_jobs:
        raise InputError(
            f"min_jobs = {file.min_jobs} is above max_jobs = {file.max_jobs}. Lower it."
        )
    has_environment = any(line.startswith("-pe ") for line in file.directives)
    if file.kind == "sge" and file.cores > 1 and not has_environment:
        raise InputError(
            f"cores = {file.cores}: SGE gives several cores only in a parallel environment."
            f" Name your site's, as in directives = {show([f'-pe smp {file.cores}'])}."
        )
