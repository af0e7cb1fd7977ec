"""A store on disk: its files, integrity and growth. docs/reference/store.md has the format."""

from simstudy.execution.store.opening import Store, StorePath

__all__ = ["Store", "StorePath"]
