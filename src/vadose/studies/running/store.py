"""A sweep in a Zarr store. It grows under the name NAME.partial, and gets its own only once it is whole.

A checksum of each chunk proves it whole.
"""

from __future__ import annotations

import contextlib
import json
import math
import shutil
import tempfile
import warnings
import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from vadose.common import memory
from vadose.common.checks import Array
from vadose.common.writing import FilePath
from vadose.errors import InputError, require
from vadose.studies.grids import Box, Chunks
from vadose.studies.results import Sweep, attributes, dimensions
from vadose.studies.running import archive, first_format
from vadose.studies.running.archive import Arrays
from vadose.studies.running.records import Record

# Within an array's folder, since Zarr warns of a stranger's file in a group's.
CHECKSUMS = "suction/checksums.npz"
UNWRITTEN, BLANK = -1, -2  # in place of a checksum. A blank chunk without one may or may not be right.

ZarrArray = Any


def _zarr() -> ModuleType:
    return require("zarr", "cluster")


def partial_name(path: FilePath) -> Path:
    whole = Path(path).absolute()
    return whole.with_name(f"{whole.name}.partial")


def open_arrays(folder: Path, names: list[str]) -> list[ZarrArray]:
    """The arrays that a worker writes to."""
    if not (folder / "zarr.json").exists():
        raise InputError(f"A worker cannot see {folder}. A store must be on a file system that all share.")
    return [_zarr().open_array(folder / name, mode="r+") for name in names]


def write_chunk(array: ZarrArray, box: Box, values: Array) -> int:
    """Write one chunk, and return its checksum."""
    values = np.ascontiguousarray(values)
    if np.isnan(values.flat[0]):  # Zarr leaves out a chunk of NaNs, and reads back a NaN of its own
        values = np.where(np.isnan(values), np.nan, values)
    array[box] = values
    return zlib.crc32(values.data)


def _read(array: ZarrArray, box: object) -> np.ndarray | None:
    """Part of an array, or None if its bytes make no sense."""
    try:
        values = np.asarray(array[box])
    except (ValueError, RuntimeError, TypeError):
        return None
    return values if values.dtype.kind in "fi" else np.array(values.tolist())


def _label_checksum(labels: np.ndarray | None) -> int:
    return zlib.crc32(json.dumps(None if labels is None else labels.tolist()).encode())


class Store:
    """The store in a `folder`, with its `record`, and what is `waiting` for the rest of its chunk."""

    def __init__(self, folder: Path):
        self.folder = folder
        try:
            notes = json.loads((folder / "zarr.json").read_bytes())["attributes"]
            record = json.loads(notes["vadose"])
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(f"{folder} exists, and is not the store of a vadose sweep.") from None
        self.record = first_format.adapted(archive.checked_record(record, folder))
        self.finished = notes.get("complete") == "yes"
        self.arrays = {name: self._open(name) for name in (*record["outputs"], *record["axes"], "suction")}
        grid = tuple(self.arrays[name].shape[0] for name in record["axes"])
        self.chunks = Chunks(grid, self.arrays[next(iter(record["outputs"]))].chunks[: len(grid)])
        self.checksums = np.full((self.chunks.count, len(record["outputs"])), UNWRITTEN)
        self.waiting: Arrays = {}

    def _open(self, name: str) -> ZarrArray:
        try:
            return _zarr().open_array(self.folder.absolute() / name, mode="r")
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(
                f"The store {self.folder} has lost its {name}. Delete it, and run the sweep again."
            ) from None

    @staticmethod
    def create(path: FilePath, empty: Sweep, record: Record, chunk: tuple[int, ...]) -> None:
        """Lay out a partial store aside, so that one under its name always has its record."""
        partial = partial_name(path)
        needed = 8 * sum(math.prod(values.shape) for values in empty.values())
        if needed > (free := shutil.disk_usage(partial.parent).free):
            raise InputError(
                f"The sweep would take {memory.size(needed)} in {path}, and {memory.size(free)} is free."
            )
        with tempfile.TemporaryDirectory(prefix=".vadose-", dir=partial.parent) as aside:
            folder = Path(aside) / "store"
            group = _zarr().create_group(folder, zarr_format=3, attributes=_notes(empty, record))

            def add(
                name: str, shape: tuple[int, ...], names: object, dtype: object, **options: object
            ) -> None:
                units = {"units": empty.units[name]} if name in empty.units else {}
                group.create_array(
                    name, shape=shape, dtype=dtype, dimension_names=names, attributes=units, **options
                )

            for name, labels in _labels(empty).items():
                add(
                    name,
                    labels.shape,
                    [name] * labels.ndim,
                    str if labels.dtype.kind == "U" else labels.dtype,
                )
            for name, values in empty.items():
                names, chunks = (*empty.axes, *dimensions(empty, name)), chunk + values.shape[len(chunk) :]
                # Computed floats hardly compress.
                add(name, values.shape, names, float, chunks=chunks, fill_value=np.nan, compressors=None)
            folder.rename(partial)

    def verify(self) -> None:
        """Read every chunk that should be there, and keep the `checksums` of those that are whole."""
        expected = None
        with contextlib.suppress(InputError):  # then nothing is proven
            _, kept = archive.read(self.folder / CHECKSUMS)
            expected = kept["checksums"]
            self.waiting = archive.section(kept, "waiting")
        numbers: Iterable[int]
        if expected is None:
            numbers = first_format.chunks_without_checksums(
                self.folder, self.record, self.chunks, self.finished
            )
        else:
            numbers = np.flatnonzero(expected.min(axis=1) >= 0).tolist()
        for number in numbers:
            for i, name in enumerate(self.record["outputs"]):
                if (values := _read(self.arrays[name], self.chunks.box(number))) is None:
                    continue
                checksum = zlib.crc32(np.ascontiguousarray(values).data)
                if expected is None:
                    whole = first_format.is_whole(self.record, self.chunks, number, i, values)
                else:
                    whole = checksum == expected[number, i]
                if whole:
                    self.checksums[number, i] = checksum
                elif whole is None:
                    self.checksums[number, i] = BLANK

    def missing(self) -> Iterator[range]:
        """The runs of chunks that are not known to be whole."""
        changes = np.flatnonzero(np.diff(self.checksums.min(axis=1) < 0, prepend=False, append=False))
        return map(range, changes[::2].tolist(), changes[1::2].tolist())

    def has_labels_of(self, empty: Sweep) -> bool:
        found = {name: _read(self.arrays[name], ...) for name in _labels(empty)}
        return all(
            _label_checksum(found[name]) == _label_checksum(each) for name, each in _labels(empty).items()
        )

    def write_labels(self, empty: Sweep) -> None:
        labels = _labels(empty)
        for array, values in zip(open_arrays(self.folder, list(labels)), labels.values(), strict=True):
            array[...] = values

    def adopt(self, empty: Sweep, record: Record) -> None:
        """Give an unfinished store the record of the run that goes on with it."""
        self.save({})
        _zarr().open_group(self.folder, mode="r+").attrs.update(_notes(empty, record))

    def save(self, waiting: Arrays) -> None:
        arrays = {"checksums": self.checksums} | archive.prefixed("waiting", waiting)
        archive.write_progress(self.folder / CHECKSUMS, {"kind": "list of checksums"}, arrays)

    def finish(self, path: FilePath) -> None:
        zarr = _zarr()
        (self.folder / first_format.PROGRESS).unlink(missing_ok=True)
        zarr.open_group(self.folder, mode="r+").attrs["complete"] = "yes"
        # Without consolidated metadata xarray warns. With it Zarr does, that the standard lacks it so far.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            zarr.consolidate_metadata(self.folder)
        self.folder.rename(path)

    def sweep(self) -> Sweep:
        """The result, whose labels are checked here."""
        record = self.record
        arrays = {f"{i}.values": self.arrays[name] for i, name in enumerate(record["outputs"])}
        for name in (*record["axes"], "suction"):
            labels = _read(self.arrays[name], ...)
            if labels is None:
                whole = False
            elif "label_checksums" in record:
                whole = _label_checksum(labels) == record["label_checksums"][name]
            else:
                whole = first_format.labels_fit(record, name, labels)
            if not whole:
                raise InputError(
                    f"The store {self.folder} has lost its {name}. Run the sweep again to mend it."
                )
            arrays[f"axis.{name}"] = labels
        return Sweep(record, arrays)


def _labels(empty: Sweep) -> Arrays:
    return empty.axes | {"suction": empty.suction}


def _notes(empty: Sweep, record: Record) -> dict[str, object]:
    checksums = {name: _label_checksum(labels) for name, labels in _labels(empty).items()}
    text = archive.record_text({**record, "label_checksums": checksums})
    return attributes(empty) | {"vadose": text, "complete": "no"}


def inputs_to_resume(path: FilePath, inputs: Mapping[str, object]) -> Mapping[str, object]:
    """The inputs with which the store was begun, if there is one."""
    for folder in filter(Path.exists, (Path(path), partial_name(path))):
        inputs = first_format.inputs_then(folder, Store(folder).record, inputs)
    return inputs


def check_store(path: FilePath, names: list[str]) -> None:
    """Refuse a place, or the names of outputs, that a store cannot have."""
    if "://" in str(path):
        raise InputError(f"A store must be a folder on a file system, not {path}.", "store")
    if not partial_name(path).parent.is_dir():
        raise InputError(f"Cannot write {path}: the folder {Path(path).parent} does not exist.", "store")
    for name in names:
        if not name.replace("-", "_").replace(" ", "_").isidentifier() or name.startswith("__"):
            raise InputError(f"An output in a store needs a name of letters and digits, not {name!r}.")
    _zarr()


def open_sweep(path: FilePath) -> Sweep:
    """The sweep in a store, once every chunk has been read and found whole."""
    if not Path(path).exists() or not (store := Store(Path(path))).finished:
        raise InputError(f"The sweep in {path} is not finished. Run it again to resume.")
    store.verify()
    if damaged := np.count_nonzero(store.checksums == UNWRITTEN):
        raise InputError(
            f"The store {path} is damaged: {damaged:,} of its {store.checksums.size:,} chunks are missing or "
            "changed. Run the sweep again with this store to make them anew."
        )
    if blank := np.count_nonzero(store.checksums == BLANK):
        warnings.warn(
            f"{blank:,} chunks of {path} hold only zeros or NaN, and it has no checksums to show that "
            "they should. Run the sweep again with this store to be sure.",
            stacklevel=3,
        )
    return store.sweep()
