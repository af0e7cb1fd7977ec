"""Open, create and grow a store."""

import errno
import json
import os
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simstudy.errors import InputError
from simstudy.execution.chunks import Chunk
from simstudy.execution.files import IDENTITY, LEDGER, WriteError, locked, replace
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
            _refuse_if_manifest_is_lost(path)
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
            _refuse_if_manifest_is_lost(path)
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
            kind = WriteError if error.errno in (errno.ENOSPC, errno.EDQUOT) else InputError
            raise kind(f"Cannot create {store.path}: {error.strerror}.") from None
        with locked(store.path, _LOCK):
            store = cls.preview(path, study)
            if not store._is_written():
                store._write_layout()
        return store

    def chunk(self, group: int, block: int) -> Chunk:
        manifest = self.manifest
        return Chunk(self.path, manifest.identity, manifest.schema, manifest.chunk, group, block)

    def layout_faults(self) -> list[str]:
        """The metadata and coordinate files that are not as the manifest says."""
        layout = _read_json(self.path / _LAYOUT_CHECKSUMS)
        checksums = layout.get("files")
        current = _attributes(self.path).get("simstudy_checksum")
        if layout.get("manifest") != current or not isinstance(checksums, dict):
            return [f"{_LAYOUT_CHECKSUMS} is missing, damaged or left unfinished"]
        faults = []
        for name, checksum in checksums.items():
            try:
                if zlib.crc32((self.path / name).read_bytes()) != checksum:
                    faults.append(f"{name} is damaged")
            except (OSError, ValueError):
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
        files[IDENTITY] = self.manifest.identity.encode()
        order = {".zattrs": -1, ".zmetadata": 1}
        for name in sorted(files, key=lambda name: order.get(name, 0)):
            replace(self.path / name, files[name], sync=name in order)
        checksums = {name: zlib.crc32(content) for name, content in files.items()}
        layout = {"manifest": attributes["simstudy_checksum"], "files": checksums}
        replace(self.path / _LAYOUT_CHECKSUMS, json.dumps(layout).encode())


def _absolute(path: StorePath) -> Path:
    if "://" in os.fspath(path):
        raise InputError(f"{path}: a store is a folder on a file system, not a URL.")
    return Path(path).expanduser().absolute()


def _is_vacant(path: Path) -> bool:
    """Nothing is there, or only what a run leaves if it is killed before the manifest."""
    leftovers = {LEDGER, f"{LEDGER}/{_LOCK}.lock", ".zattrs.partial"}
    try:
        if not path.is_dir():
            return not os.path.lexists(path)
        return all(found.relative_to(path).as_posix() in leftovers for found in path.rglob("*"))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def _refuse_if_manifest_is_lost(path: Path) -> None:
    if (path / IDENTITY).is_file():
        raise InputError(
            f"In {path}, .zattrs and .zmetadata are both missing or damaged, so nothing says which"
            " study it holds, and it is left alone. Restore either file, or use a new folder."
        )


def _read_manifest(path: Path) -> Manifest | None:
    text = _attributes(path).get("simstudy_manifest")
    return None if text is None else Manifest.from_json(text)


def _attributes(path: Path) -> dict[str, Any]:
    """The root's attributes or, if they are damaged, their consolidated copy."""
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
            return attributes
    return {}


def _consolidated_attributes(path: Path) -> dict[str, Any]:
    match _read_json(path / ".zmetadata"):
        case {"metadata": {".zattrs": dict(attributes)}}:
            return attributes
    return {}


def _read_json(path: Path) -> dict[str, Any]:
    """Empty if the file is missing or damaged."""
    try:
        content = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError, ValueError):
        return {}
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    return content if isinstance(content, dict) else {}
