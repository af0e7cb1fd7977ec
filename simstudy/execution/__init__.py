"""Run studies on Dask and keep their results in Zarr. docs/reference/store.md has the format."""
