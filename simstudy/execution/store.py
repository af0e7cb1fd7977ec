"""Open, create and grow a store."""

import contextlib
import json
import os
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simstudy.errors import InputError
from simstudy.execution.chunks import Chunk
from simstudy.execution.files import LEDGER, locked, replace
from simstudy.execution.growth import grown
from simstudy.execution.manifest import FORMAT, Manifest
from simstudy.study.spec import Study

StorePath = str | os.PathLike[str]

_LAYOUT_CHECKSUMS = f"{LEDGER}/layout"
_LOCK = "simstudy"


@dataclass(frozen=True)
class Store:
    path: Path
    manifest: Manifest

    @classmethod
    def open(cls, path: StorePath) -> "Store":
        path = _absolute(path)
        if (manifest := _read_manifest(path)) is None:
            inner = path / "store.zarr"
            remedy = f"Did you mean {inner}?" if inner.is_dir() else "Make one with simstudy run."
            raise InputError(f"There is no simstudy store at {path}. {remedy}")
        return cls(path, manifest)

    @classmethod
    def preview(cls, path: StorePath, study: Study) -> "Store":
        """The store as `prepare` would leave it, without writing anything."""
        path, wanted = _absolute(path), Manifest.of(study)
        # In this order, since a rival run may be creating the store this very moment.
        is_vacant = _is_vacant(path)
        if (stored := _read_manifest(path)) is not None:
            return cls(path, grown(stored, wanted, path))
        if not is_vacant:
            raise InputError(
                f"{path} exists and is not a simstudy store, so it is left alone."
                " Choose a new or empty folder."
            )
        return cls(path, wanted)

    @classmethod
    def prepare(cls, path: StorePath, study: Study) -> "Store":
        """Create or grow the store. Any number of processes may do so at once."""
        store = cls.preview(path, study)
        if store._is_written():
            return store
        try:
            (store.path / LEDGER).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot create {store.path}: {error.strerror}.") from None
        with locked(store.path, _LOCK):
            store = cls.preview(path, study)
            if not store._is_written():
                store._write_layout()
        return store

    def chunk(self, group: int, block: int) -> Chunk:
        return Chunk(self.path, self.manifest.schema, self.manifest.chunk, group, block)

    def layout_faults(self) -> list[str]:
        """The metadata and coordinate files that are not as the manifest says."""
        try:
            checksums = dict(json.loads((self.path / _LAYOUT_CHECKSUMS).read_bytes()))
        except (OSError, ValueError, TypeError):
            return [f"{_LAYOUT_CHECKSUMS} is missing or damaged"]
        faults = []
        for name, checksum in checksums.items():
            try:
                if zlib.crc32((self.path / name).read_bytes()) != checksum:
                    faults.append(f"{name} is damaged")
            except OSError:
                faults.append(f"{name} is missing")
        return faults

    def _is_written(self) -> bool:
        return _read_manifest(self.path) == self.manifest and not self.layout_faults()

    def _write_layout(self) -> None:
        """The manifest first, which decides; the view that xarray reads last, all at once."""
        from simstudy.execution.zarr_layout import describing_files

        text = self.manifest.to_json()
        attributes = {
            "simstudy_format": FORMAT,
            "simstudy_manifest": text,
            "simstudy_checksum": zlib.crc32(text.encode()),
        }
        files = describing_files(self.manifest, attributes)
        order = {".zattrs": -1, ".zmetadata": 1}
        for name in sorted(files, key=lambda name: order.get(name, 0)):
            replace(self.path / name, files[name], sync=name in order)
        checksums = {name: zlib.crc32(content) for name, content in files.items()}
        replace(self.path / _LAYOUT_CHECKSUMS, json.dumps(checksums).encode())


def _absolute(path: StorePath) -> Path:
    if "://" in os.fspath(path):
        raise InputError(f"{path}: a store is a folder on a file system, not a URL.")
    return Path(path).expanduser().absolute()


def _is_vacant(path: Path) -> bool:
    """Nothing is there, or only what a run leaves if it is killed before the manifest."""
    leftovers = {LEDGER, f"{LEDGER}/{_LOCK}.lock", ".zattrs.partial"}
    if not path.is_dir():
        return not path.exists()
    return all(found.relative_to(path).as_posix() in leftovers for found in path.rglob("*"))


def _read_manifest(path: Path) -> Manifest | None:
    """From the root's attributes or, if they are damaged, from their consolidated copy."""
    for attributes in (_read_json(path / ".zattrs"), _consolidated_attributes(path)):
        version, text = attributes.get("simstudy_format"), attributes.get("simstudy_manifest")
        if isinstance(version, int) and version > FORMAT:
            raise InputError(
                f"{path} has store format {version}, and this simstudy reads up to {FORMAT}."
                " Upgrade simstudy; the store is unchanged."
            )
        if isinstance(text, str) and zlib.crc32(text.encode()) == attributes.get(
            "simstudy_checksum"
        ):
            return Manifest.from_json(text)
    return None


def _consolidated_attributes(path: Path) -> dict[str, Any]:
    attributes = _read_json(path / ".zmetadata").get("metadata", {}).get(".zattrs")
    return attributes if isinstance(attributes, dict) else {}


def _read_json(path: Path) -> dict[str, Any]:
    with contextlib.suppress(FileNotFoundError, NotADirectoryError, ValueError, TypeError):
        try:
            return dict(json.loads(path.read_bytes()))
        except PermissionError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    return {}
