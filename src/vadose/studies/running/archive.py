"""The file that holds a result or a checkpoint: a NumPy .npz with a JSON record, and nothing pickled."""

import json
import math
import os
import zipfile
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from vadose.common.memory import check_memory
from vadose.errors import InputError

FORMAT, VERSION = "vadose study", 1
# Entries of a record that only tell studies apart: a digest, and a few of the study's own numbers.
MARKS = ("fingerprint", "probe")

Arrays = dict[str, NDArray[Any]]
Record = dict[str, Any]
FilePath = str | os.PathLike[str]


def replace_file(path: Path, write: Callable[[IO[bytes]], object]) -> None:
    """Write a file so that a kill, a full disk or a power cut leaves either the old one or the new."""
    path = Path(os.path.realpath(path))
    temporary = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        with temporary.open("wb") as file:
            write(file)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def write(file: IO[bytes], record: Record, arrays: Mapping[str, Any], *, compressed: bool) -> None:
    text = json.dumps({"format": FORMAT, "format_version": VERSION, **record})
    (np.savez_compressed if compressed else np.savez)(
        file, record=np.frombuffer(text.encode(), "u1"), **arrays
    )


def checked_record(record: Any, path: FilePath) -> Record:
    """The record less its format, if that is one which this version reads."""
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise InputError(f"{path} was not written by a vadose study.")
    if (version := record.get("format_version")) != VERSION:
        raise InputError(
            f"{path} has format version {version}, and this vadose reads {VERSION}. Upgrade vadose."
        )
    return {key: value for key, value in record.items() if key not in ("format", "format_version")}


def read(path: FilePath) -> tuple[Record, Arrays]:
    try:
        with Path(path).open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            check_memory(sum(each.file_size for each in archive.zip.infolist()), f"{path}")  # type: ignore
            record = checked_record(json.loads(archive["record"].tobytes()), path)
            return record, {name: archive[name] for name in archive.files if name != "record"}
    except InputError:
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (OSError, ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} is damaged, or was not written by a vadose study: {error}") from None


def refuse_other(path: FilePath, stored: Record, wanted: Record) -> None:
    """Refuse to go on with what another study left, and name what differs."""
    wanted = json.loads(json.dumps(wanted))
    # As text, since order matters and NaN equals itself.
    differing = [
        key for key in wanted if key not in MARKS and json.dumps(stored.get(key)) != json.dumps(wanted[key])
    ]
    if not differing and stored.get("fingerprint") == wanted["fingerprint"]:
        old, new = (np.array(each.get("probe", math.nan), float) for each in (stored, wanted))
        if old.shape == new.shape and np.allclose(old, new, 1e-11, 0, equal_nan=True):
            return
    raise InputError(
        f"{path} was made by another study, which differs in: {', '.join(differing) or 'functions or data'}. "
        "Delete it, or choose another name."
    )


class Checkpoint:
    """The file in which a study keeps its totals. With no path it keeps nothing."""

    def __init__(self, path: FilePath | None):
        self.path = None if path is None else Path(path)
        self.record, self.arrays = read(self.path) if self.path and self.path.exists() else ({}, {})

    def seed(self, given: Any) -> Any:
        """A study that was given no seed resumes with the one that it chose before."""
        return self.record.get("seed") if given is None else given

    def resume(self, record: Record, arrays: Arrays) -> Callable[[], None] | None:
        """Replace `arrays` by the stored ones, if there are any, and return the function that saves them."""
        if (path := self.path) is None:
            return None
        record = record | {"kind": f"checkpoint of {record['kind']}"}
        if self.record:
            refuse_other(path, self.record, record)
            arrays.update(self.arrays)

        def save() -> None:
            try:
                replace_file(path, lambda file: write(file, record, arrays, compressed=False))
            except OSError as error:
                raise stopped_by(error, path) from error

        return save


def stopped_by(error: OSError, path: FilePath) -> OSError:
    return OSError(
        error.errno, f"Cannot write {path}: {error.strerror or error}. Mend that, and run again to resume."
    )
