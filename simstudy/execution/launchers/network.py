"""Choose the network on which Dask listens, and make room for its connections."""

import contextlib
import ipaddress
import socket
import sys

import psutil

from simstudy.errors import InputError
from simstudy.execution.launchers.access import LOOPBACK
from simstudy.settings import show

# Of a scheduler, with a margin: about 25 files at rest, and 2 or 3 connections to each worker.
_FILES_AT_REST, _FILES_PER_WORKER = 64, 4
_PLENTY_OF_FILES = 2**20


def interface_or_loopback(
    name: str | None, remedy: str = "Name one that all the nodes share."
) -> str:
    """The name of one of this machine's interfaces."""
    addresses = _addresses()
    if name is None:
        name = next((each for each, found in addresses.items() if LOOPBACK in found), "lo")
    if name not in addresses:
        raise InputError(
            f"{socket.gethostname()} has no network interface {show(name)} with an IPv4 address."
            f" It has {', '.join(addresses) or 'none'}. {remedy}"
        )
    return name


def is_loopback(interface: str | None) -> bool:
    if interface is None:
        return True
    found = _addresses().get(interface)
    return found is not None and ipaddress.ip_address(found[0]).is_loopback


def make_room_for_workers() -> int:
    """Raise the limit on open files, as `dask scheduler` does, and say how many workers fit.

    A scheduler that runs out of files stops without a word.
    """
    if sys.platform == "win32":
        return _PLENTY_OF_FILES
    import resource

    soft, hard = (
        _PLENTY_OF_FILES if limit == resource.RLIM_INFINITY else limit
        for limit in resource.getrlimit(resource.RLIMIT_NOFILE)
    )
    for wanted in (min(hard, _PLENTY_OF_FILES), 10_240):  # macOS allows less than it reports
        if soft < wanted <= hard:
            with contextlib.suppress(ValueError, OSError):
                unchanged = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, unchanged))
                soft = wanted
    return max(0, (soft - _FILES_AT_REST) // _FILES_PER_WORKER)


def too_few_files(workers: int, room: int) -> str:
    return (
        f"The limit on open files (ulimit -Hn) on {socket.gethostname()} lets a scheduler serve"
        f" {room:,} workers, and this run asks for {workers:,}."
    )


def _addresses() -> dict[str, list[str]]:
    return {
        interface: found
        for interface, entries in psutil.net_if_addrs().items()
        if (found := [entry.address for entry in entries if entry.family == socket.AF_INET])
    }
