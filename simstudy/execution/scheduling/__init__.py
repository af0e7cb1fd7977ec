"""Divide what a store lacks into tasks, and feed them to Dask."""
