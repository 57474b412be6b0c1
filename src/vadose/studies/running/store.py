"""A sweep in a Zarr store. It grows under the name NAME.partial, and gets its own only once it is whole."""

import json
import math
import shutil
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from vadose.common import memory
from vadose.errors import InputError, require
from vadose.studies.results import Sweep
from vadose.studies.running import archive
from vadose.studies.running.archive import FilePath, Record

PROGRESS = "progress.json"  # how many chunks are certainly written


def _zarr() -> Any:
    return require("zarr", "cluster")


def _record(path: Path) -> Record:
    try:
        attributes = json.loads((path / "zarr.json").read_bytes())["attributes"]
        record = json.loads(attributes["vadose"])
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{path} exists, and is not the store of a vadose sweep.") from None
    return archive.checked_record(record, path)


def open_sweep(path: FilePath) -> Sweep:
    """The sweep in a store, which must be whole."""
    folder = Path(path)
    if (folder / PROGRESS).exists() or not folder.exists():
        raise InputError(f"The sweep in {path} is not finished. Run it again to resume.")
    record, group = _record(folder), _zarr().open_group(folder.absolute(), mode="r")
    for name in (*record["outputs"], *record["axes"]):
        if not (folder / name).is_dir():
            raise InputError(f"The store {path} has lost its {name}. Delete it, and run the sweep again.")
    arrays = {f"{i}.values": group[name] for i, name in enumerate(record["outputs"])}
    for name in record["axes"]:
        labels = group[name][...]
        arrays[f"axis.{name}"] = labels if labels.dtype.kind in "fi" else np.array(labels.tolist())
    return Sweep(record, arrays)


def partial_name(path: FilePath) -> Path:
    whole = Path(path).absolute()
    return whole.with_name(f"{whole.name}.partial")


class Store:
    """Where a sweep is written. `done` counts the chunks that an earlier run left there."""

    def __init__(self, path: FilePath, empty: Sweep, record: Record, chunk: tuple[int, ...]):
        if "://" in str(path):
            raise InputError(f"A store must be a folder on a file system, not {path}.", "store")
        self.path, self.partial = Path(path), partial_name(path)
        self.done, self.whole = 0, self.path.exists()
        for name in empty:
            if not name.replace("-", "_").replace(" ", "_").isidentifier() or name.startswith("__"):
                raise InputError(f"An output in a store needs a name of letters and digits, not {name!r}.")
        _zarr()
        if self.whole or self.partial.exists():
            found = self.path if self.whole else self.partial
            archive.refuse_other(found, _record(found), record)
            if not self.whole:
                self.done = self._progress()
                for scrap in self.partial.rglob("*.partial"):  # chunks that a kill caught half written
                    scrap.unlink()
            return
        if not self.partial.parent.is_dir():
            raise InputError(f"Cannot write {path}: the folder {self.path.parent} does not exist.", "store")
        needed = 8 * sum(math.prod(values.shape) for values in empty.values())
        if needed > (free := shutil.disk_usage(self.partial.parent).free):
            raise InputError(
                f"The sweep would take {memory.size(needed)} in {path}, and {memory.size(free)} is free."
            )
        self._create(empty, record, chunk)

    def _progress(self) -> int:
        try:
            return int(json.loads((self.partial / PROGRESS).read_bytes())["done"])
        except (OSError, ValueError, KeyError, TypeError):
            return 0  # writing a chunk again does no harm

    def _create(self, empty: Sweep, record: Record, chunk: tuple[int, ...]) -> None:
        """Lay out the store aside, so that a partial one always has its record."""
        text = json.dumps({"format": archive.FORMAT, "format_version": archive.VERSION, **record})
        with tempfile.TemporaryDirectory(prefix=".vadose-", dir=self.partial.parent) as aside:
            folder = Path(aside) / "store"
            attributes = empty._attributes() | {"vadose": text, "complete": "no"}
            group = _zarr().create_group(folder, zarr_format=3, attributes=attributes)

            def add(name: str, shape: tuple[int, ...], dimensions: Any, dtype: Any, **options: Any) -> Any:
                units = {"units": empty.units[name]} if name in empty.units else {}
                return group.create_array(
                    name, shape=shape, dtype=dtype, dimension_names=dimensions, attributes=units, **options
                )

            for name, labels in (empty.axes | {"suction": empty.suction}).items():
                dtype = str if labels.dtype.kind == "U" else labels.dtype
                add(name, labels.shape, [name] * labels.ndim, dtype)[...] = labels
            for name, values in empty.items():
                dimensions, chunks = (
                    (*empty.axes, *empty._dimensions(name)),
                    chunk + values.shape[len(chunk) :],
                )
                # Computed floats hardly compress.
                add(name, values.shape, dimensions, float, chunks=chunks, fill_value=np.nan, compressors=None)
            (folder / PROGRESS).write_text('{"done": 0}')
            folder.rename(self.partial)

    def save(self, done: int) -> None:
        archive.replace_file(self.partial / PROGRESS, lambda file: file.write(b'{"done": %d}' % done))

    def finish(self) -> None:
        zarr = _zarr()
        zarr.open_group(self.partial, mode="r+").attrs["complete"] = "yes"
        # Without consolidated metadata xarray warns. With it Zarr does, that the standard lacks it so far.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            zarr.consolidate_metadata(self.partial)
        (self.partial / PROGRESS).unlink()
        self.partial.rename(self.path)


def open_arrays(partial: Path, names: list[str]) -> list[Any]:
    """The arrays that a worker writes to."""
    if not (partial / PROGRESS).exists():
        raise InputError(f"A worker cannot see {partial}. A store must be on a file system that all share.")
    return [_zarr().open_array(partial / name, mode="r+") for name in names]
