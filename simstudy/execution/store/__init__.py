"""A store on disk: its files, their integrity, and its growth. docs/store.md gives the format."""

from simstudy.execution.store.opening import Store, StorePath

__all__ = ["Store", "StorePath"]
