"""Choose the network on which Dask listens."""

import socket

import psutil

from simstudy.errors import InputError
from simstudy.study.settings import show

LOOPBACK = "127.0.0.1"


def interface_or_loopback(name: str | None) -> str:
    """The name of one of this machine's interfaces."""
    addresses = {
        interface: found
        for interface, entries in psutil.net_if_addrs().items()
        if (found := [entry.address for entry in entries if entry.family == socket.AF_INET])
    }
    if name is None:
        name = next((each for each, found in addresses.items() if LOOPBACK in found), "lo")
    if name not in addresses:
        raise InputError(
            f"{socket.gethostname()} has no network interface {show(name)} with an IPv4 address."
            f" It has {', '.join(addresses) or 'none'}. Name one that all the nodes share."
        )
    return name
