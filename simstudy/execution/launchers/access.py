"""Who can reach a cluster that simstudy starts: its TLS credentials and its dashboard.

The command imports this early, so Dask is imported late.
"""

import datetime
import importlib.util
import ipaddress
import logging
import re
import socket
from typing import TYPE_CHECKING, Any, NamedTuple

from simstudy.errors import InputError

if TYPE_CHECKING:
    import distributed

LOOPBACK = "127.0.0.1"
UNSEEN = f"{LOOPBACK}:0"  # for the HTTP server that every Dask process has, wanted or not

_DASHBOARD_PORT = 8787
_ENCRYPTION_REQUIRED = "distributed.comm.require-encryption"
_log = logging.getLogger(__name__)


class Access(NamedTuple):
    tls: bool | None = None  # by default, only if the run listens beyond loopback
    dashboard: str | None = None  # HOST:PORT

    def scheduler_options(self) -> dict[str, Any]:
        return {"dashboard": bool(self.dashboard), "dashboard_address": self.dashboard or UNSEEN}

    def needs_tls(self, *, is_exposed: bool) -> bool:
        import dask
        import distributed  # noqa: F401  (it has the default)

        is_required = bool(dask.config.get(_ENCRYPTION_REQUIRED))
        if is_required and self.tls is False:
            raise InputError(f"TLS cannot be turned off: Dask's {_ENCRYPTION_REQUIRED} is set.")
        is_needed = is_required or (is_exposed if self.tls is None else self.tls)
        if is_needed and not importlib.util.find_spec("cryptography"):
            raise InputError(
                "This run uses TLS, which needs the package cryptography. Install simstudy with"
                " its cluster or mpi extra, or run: pip install cryptography"
            )
        if is_exposed and not is_needed:
            _log.warning("TLS is off, so anyone on this network can run code as you.")
        return is_needed

    def tell_of_dashboard(self, client: "distributed.Client", machine: str) -> None:
        """Dask takes another port if the one asked for is in use."""
        if self.dashboard:
            host = self.dashboard.rpartition(":")[0]
            port = client.scheduler_info()["services"]["dashboard"]
            _log.info("The dashboard is at http://%s:%d/status on %s.", host, port, machine)


class Credentials(NamedTuple):
    """One key for every process of one run, which trusts no other. Both are PEM text."""

    certificate: str
    key: str

    @classmethod
    def throwaway(cls) -> "Credentials":
        """Dask's own are valid only from this second, which a node with a slow clock refuses."""
        from cryptography import x509
        from cryptography.hazmat.primitives import hashes, serialization
        from cryptography.hazmat.primitives.asymmetric import ec

        key = ec.generate_private_key(ec.SECP256R1())
        name = x509.Name.from_rfc4514_string("CN=simstudy")
        now = datetime.datetime.now(datetime.UTC)
        certificate = x509.CertificateBuilder(
            issuer_name=name,
            subject_name=name,
            public_key=key.public_key(),
            serial_number=x509.random_serial_number(),
            not_valid_before=now - datetime.timedelta(days=1),
            not_valid_after=now + datetime.timedelta(days=365),
        ).sign(key, hashes.SHA256())
        pem = serialization.Encoding.PEM
        key_text = key.private_bytes(
            pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        )
        return cls(certificate.public_bytes(pem).decode(), key_text.decode())

    def dask_settings(self) -> dict[str, Any]:
        settings = {_ENCRYPTION_REQUIRED: True, "distributed.comm.tls.ca-file": self.certificate}
        for role in ("client", "scheduler", "worker"):
            settings[f"distributed.comm.tls.{role}.cert"] = self.certificate
            settings[f"distributed.comm.tls.{role}.key"] = self.key
        return settings


def parse_dashboard_address(text: str) -> str:
    """From HOST:PORT, where either may be left out. The host is loopback unless it is named."""
    match = re.fullmatch(r"(?:(\d{1,5})|([\w.-]*)(?::(\d{1,5}))?)", text.strip(), re.ASCII)
    port = int(match[1] or match[3] or _DASHBOARD_PORT) if match else 0
    if not match or port > 65535:
        raise InputError(
            f"--dashboard-address {text}: it must be PORT or HOST:PORT, such as 8787."
            " The host is a name or an IPv4 address."
        )
    host = match[2] or LOOPBACK
    if not importlib.util.find_spec("bokeh"):
        raise InputError(
            "The dashboard needs bokeh. Install simstudy with its dashboard extra, or run:"
            " pip install bokeh"
        )
    try:
        with socket.socket() as probe:
            probe.bind((host, 0))
            bound = probe.getsockname()[0]
    except (OSError, TypeError, UnicodeError):
        raise InputError(
            f"--dashboard-address {text}: {host} is not an address of {socket.gethostname()}."
        ) from None
    if not ipaddress.ip_address(bound).is_loopback:
        _log.warning("The dashboard has no password, so anyone on that network can see it.")
    return f"{bound}:{port}"
