"""Where release 0.1.0 had `fingerprint`, for scripts that import it from here."""

from simstudy.fingerprint import fingerprint

__all__ = ["fingerprint"]
