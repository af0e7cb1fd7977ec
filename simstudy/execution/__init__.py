"""Run studies on Dask and keep their results in Zarr. docs/store.md describes the format."""
