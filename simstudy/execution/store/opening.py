"""Open, create and grow a store."""

import contextlib
import errno
import json
import os
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simstudy.errors import InputError
from simstudy.execution.store import files
from simstudy.execution.store.chunks import Chunk
from simstudy.execution.store.claims import CLAIM, Claim, exclusively
from simstudy.execution.store.files import IDENTITY, LEDGER, PARTIAL, ReadError
from simstudy.execution.store.growth import grown, refuse_parted_pairs
from simstudy.execution.store.manifest import FORMAT, Manifest
from simstudy.execution.store.swapping import finish_swap
from simstudy.study.spec import Study

StorePath = str | os.PathLike[str]

_ATTRIBUTES, _CONSOLIDATED = ".zattrs", ".zmetadata"
_LAYOUT_CHECKSUMS = f"{LEDGER}/layout"
_BAD_PATH = (errno.EEXIST, errno.ENOENT, errno.ENOTDIR, errno.ENAMETOOLONG, errno.ELOOP)
_FORBIDDEN = (errno.EACCES, errno.EPERM, errno.EROFS)


@dataclass(frozen=True)
class Store:
    path: Path
    manifest: Manifest

    @classmethod
    def open(cls, path: StorePath) -> "Store":
        path = _absolute(path)
        with _refusing_bad_paths():
            finish_swap(path)
        if (manifest := _read_manifest(path)) is None:
            inner = path / "store.zarr"
            remedy = f"Did you mean {inner}?" if inner.is_dir() else "Make one with simstudy run."
            _refuse_if_manifest_is_lost(path)
            raise InputError(f"There is no simstudy store at {path}. {remedy}")
        return cls(path, manifest)

    @classmethod
    def if_any(cls, path: StorePath) -> "Store | None":
        """None if a new store could be made there."""
        path = _absolute(path)
        return None if (manifest := _manifest_unless_vacant(path)) is None else cls(path, manifest)

    @classmethod
    def create(cls, path: StorePath, manifest: Manifest) -> "Store":
        """With that manifest, unless a rival has made the store first."""
        store = cls(_absolute(path), manifest)
        return store if store._write_layout(None) else cls.open(path)

    @classmethod
    def preview(cls, path: StorePath, study: Study) -> "Store":
        """The store as `prepare` would leave it, without writing anything."""
        path = _absolute(path)
        return cls._holding(study, path, _manifest_unless_vacant(path), computes=False)

    @classmethod
    def prepare(cls, path: StorePath, study: Study, *, computes: bool = False) -> "Store":
        """Create or grow the store. Any number of processes may do so at once.

        The versions of today's packages are recorded only for a run that `computes` with them.
        """
        path = _absolute(path)
        while True:  # each turn but the last follows a change that a rival has made
            stored = _manifest_unless_vacant(path)
            store = cls._holding(study, path, stored, computes)
            if store.manifest == stored and not store.layout_faults():
                return store
            if store._write_layout(stored):
                return store

    @classmethod
    def _holding(cls, study: Study, path: Path, stored: Manifest | None, computes: bool) -> "Store":
        wanted = Manifest.of(study)
        manifest = wanted if stored is None else grown(stored, wanted, path, computes)
        refuse_parted_pairs(manifest, wanted, path)
        return cls(path, manifest)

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
            if "\0" in name or (content := files.read(self.path / name)) is None:
                faults.append(f"{name} is missing")
            elif zlib.crc32(content) != checksum:
                faults.append(f"{name} is damaged")
        return faults

    def _write_layout(self, before: Manifest | None) -> bool:
        """False, with nothing written, if a rival has changed the manifest since `before`."""
        contents = self._layout_files()

        def change(claim: Claim) -> bool:
            if _manifest_unless_vacant(self.path) != before:
                return False
            if before == self.manifest and not self.layout_faults():
                return True
            if before is None and not claim.is_first_to_create(_ATTRIBUTES, contents[_ATTRIBUTES]):
                files.when_visible(self.path / _ATTRIBUTES, self._attributes_if_listed)
                return False
            claim.publish(contents, sync=(_ATTRIBUTES, _CONSOLIDATED))
            return True

        try:
            files.retried(lambda: _make_ledger(self.path))
        except OSError as error:
            if error.errno in _BAD_PATH + _FORBIDDEN:
                raise InputError(f"Cannot create {self.path}: {error.strerror}.") from None
            raise files.cannot_write(self.path, error) from error
        return exclusively(self.path, "layout", change)

    def _attributes_if_listed(self) -> bytes | None:
        return None if _is_vacant(self.path) else files.read(self.path / _ATTRIBUTES)

    def _layout_files(self) -> dict[str, bytes]:
        """The manifest first, which decides; the view that xarray reads late, all at once."""
        from simstudy.execution.store.zarr_layout import describing_files

        text = self.manifest.to_json()
        attributes = {
            "simstudy_format": self.manifest.format,
            "simstudy_manifest": text,
            "simstudy_checksum": zlib.crc32(text.encode()),
        }
        contents = describing_files(self.manifest, attributes)
        contents[IDENTITY] = self.manifest.identity.encode()
        checksums = {name: zlib.crc32(content) for name, content in contents.items()}
        layout = {"manifest": attributes["simstudy_checksum"], "files": checksums}
        contents[_LAYOUT_CHECKSUMS] = json.dumps(layout).encode()
        order = {_ATTRIBUTES: -1, _CONSOLIDATED: 1, _LAYOUT_CHECKSUMS: 2}
        return dict(sorted(contents.items(), key=lambda item: order.get(item[0], 0)))


def _absolute(path: StorePath) -> Path:
    if "://" in os.fspath(path):
        raise InputError(f"{path}: a store is a folder on a file system, not a URL.")
    return Path(path).expanduser().absolute()


def _make_ledger(store: Path) -> None:
    try:
        (store / LEDGER).mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        # A rival has just made the store's folder, which this machine still remembers as absent.
        files.refresh(store.parent)
        (store / LEDGER).mkdir(exist_ok=True)


def _manifest_unless_vacant(path: Path) -> Manifest | None:
    """A vacant folder's files are not asked for, since NFS would remember them as absent."""
    with _refusing_bad_paths():
        if _is_vacant(path):
            return None
        finish_swap(path)
    if (manifest := _read_manifest(path)) is not None:
        return manifest
    _refuse_if_manifest_is_lost(path)
    raise InputError(
        f"{path} exists and is not a simstudy store, so it is left alone."
        " Choose a new or empty folder."
    )


def _is_vacant(path: Path) -> bool:
    """Nothing is there, or only what a run leaves if it is killed before the manifest."""
    if (names := files.names_in(path)) is None:
        if not files.exists(path):
            return True
        if (names := files.names_in(path)) is None:  # or else a rival has just made the folder
            return False
    if not names <= {LEDGER, _ATTRIBUTES + PARTIAL}:
        return False
    if LEDGER not in names:
        return True
    in_ledger = files.names_in(path / LEDGER)
    return in_ledger is not None and all(
        name.endswith((CLAIM, PARTIAL)) or name == "simstudy.lock" for name in in_ledger
    )


@contextlib.contextmanager
def _refusing_bad_paths() -> Iterator[None]:
    """A path that the user may not read is bad input, and no fault of the file system."""
    try:
        yield
    except ReadError as error:
        cause = error.__cause__
        if isinstance(cause, OSError) and cause.errno in _BAD_PATH + _FORBIDDEN:
            raise InputError(f"Cannot read {cause.filename}: {cause.strerror}.") from None
        raise


def _refuse_if_manifest_is_lost(path: Path) -> None:
    if files.exists(path / IDENTITY):
        raise InputError(
            f"In {path}, .zattrs and .zmetadata are both missing or damaged, so nothing says which"
            " study it holds, and it is left alone. Restore either file, or use a new folder."
        )


def _read_manifest(path: Path) -> Manifest | None:
    with _refusing_bad_paths():
        if not (attributes := _attributes(path)) and _is_listed(path / _ATTRIBUTES):
            files.when_visible(path / _ATTRIBUTES, lambda: files.read(path / _ATTRIBUTES))
            attributes = _attributes(path)
    text = attributes.get("simstudy_manifest")
    return None if text is None else Manifest.from_json(text)


def _is_listed(file: Path) -> bool:
    return file.name in (files.names_in(file.parent) or ()) and not file.is_dir()


def _attributes(path: Path) -> dict[str, Any]:
    """The root's attributes or, if they are damaged, their consolidated copy."""
    for read in (_own_attributes, _consolidated_attributes):
        attributes = read(path)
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


def _own_attributes(path: Path) -> dict[str, Any]:
    return _read_json(path / _ATTRIBUTES)


def _consolidated_attributes(path: Path) -> dict[str, Any]:
    match _read_json(path / _CONSOLIDATED):
        case {"metadata": {".zattrs": dict(attributes)}}:
            return attributes
    return {}


def _read_json(path: Path) -> dict[str, Any]:
    """Empty if the file is missing or damaged."""
    try:
        content = json.loads(files.read(path) or b"")
    except ValueError:
        return {}
    return content if isinstance(content, dict) else {}
