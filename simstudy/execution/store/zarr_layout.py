"""The Zarr metadata and coordinates that let any Zarr reader open a store."""

from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray

from simstudy.execution.store.chunks import COMPRESSOR, Chunk
from simstudy.execution.store.files import LEDGER
from simstudy.execution.store.manifest import Manifest
from simstudy.study.grid import labels

# Fixed, so that a grown coordinate can still be read through the old metadata.
_COORDINATE_CHUNK = 50_000


def describing_files(manifest: Manifest, attributes: dict[str, Any]) -> dict[str, bytes]:
    """Every file of the store but the results, by name."""
    files: dict[str, Any] = {}
    memory = zarr.storage.MemoryStore(files)
    root = zarr.create_group(memory, zarr_format=2, attributes=attributes)
    root.create_group(LEDGER)

    settings = _settings_by_cell(manifest)
    axes = {"replication": np.arange(manifest.replications)}
    axes |= {name: labels(values) for name, values in manifest.schema.axes.items()}
    for name, values in (settings | axes).items():
        array = root.create_array(
            name,
            shape=values.shape,
            chunks=(_COORDINATE_CHUNK,),
            dtype=str if values.dtype == object else values.dtype,
            fill_value=None,
            attributes={"_ARRAY_DIMENSIONS": ["cell" if name in settings else name]},
            config={"write_empty_chunks": True},
        )
        array[:] = values

    chunk = Chunk(Path(), manifest.identity, manifest.schema, manifest.chunk, 0, 0)
    for name, variable in manifest.schema.variables.items():
        dims = list(variable.dims) if variable.per_replication else ["block", *variable.dims]
        length = manifest.replications if variable.per_replication else manifest.blocks
        naming = {"_ARRAY_DIMENSIONS": ["cell", *dims], "coordinates": " ".join(settings)}
        root.create_array(
            name,
            shape=(manifest.grid.size, length, *manifest.schema.item_shape(name)),
            chunks=chunk.array_shape(name),
            dtype=variable.dtype,
            fill_value=variable.fill,
            compressors=COMPRESSOR,
            order="C",
            chunk_key_encoding={"name": "v2", "separator": "."},
            attributes={**variable.attrs, **naming},
        )
    zarr.consolidate_metadata(memory)
    return {name: content.to_bytes() for name, content in files.items()}


def _settings_by_cell(manifest: Manifest) -> dict[str, NDArray[Any]]:
    grid = manifest.grid
    order = grid.places[np.argsort(manifest.positions(grid))]
    settings = {}
    for axis, factor in enumerate(grid.factors):
        level = np.unravel_index(order, grid.shape)[axis]
        for name in factor.settings:
            settings[name] = labels([each[name] for each in factor.levels])[level]
    # A setting that a later spec leaves to its default still has a coordinate, which must grow.
    named = [name for each in manifest.grids for name in each.settings if name not in settings]
    constants = manifest.defaults | grid.fixed
    return settings | {name: labels([constants.get(name)]).repeat(grid.size) for name in named}
