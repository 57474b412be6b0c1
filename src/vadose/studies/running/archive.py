"""The file that holds a result or a checkpoint: a NumPy .npz with a JSON record, and nothing pickled.

Format 2 added the cuts of a summary, the list of the file's arrays, and the identity of a checkpoint.
Format 3 added the draws that a checkpoint keeps, and the numbers of those that failed.
Format 4 added inferences, the checkpoints that are logs, and the draws and ways of a rare failure.
"""

import json
import os
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from vadose.common.memory import check_memory
from vadose.common.writing import FilePath, atomic
from vadose.errors import InputError
from vadose.studies.running.records import Record

FORMAT, VERSION = "vadose study", 4

Arrays = dict[str, NDArray[Any]]


def section(arrays: Mapping[str, NDArray[Any]], prefix: object) -> Arrays:
    """The arrays named "<prefix>.<name>", by name."""
    start = f"{prefix}."
    return {key.removeprefix(start): array for key, array in arrays.items() if key.startswith(start)}


def prefixed(prefix: object, arrays: Arrays) -> Arrays:
    """The reverse of `section`."""
    return {f"{prefix}.{name}": array for name, array in arrays.items()}


def record_text(record: Mapping[str, object]) -> str:
    return json.dumps({**record, "format": FORMAT, "format_version": VERSION})


def write(path: FilePath, record: Mapping[str, object], arrays: Arrays, *, compressed: bool = False) -> None:
    """Replace the file atomically."""
    text = record_text({**record, "arrays": list(arrays)})
    save: Any = np.savez_compressed if compressed else np.savez
    with atomic(path) as temporary, temporary.open("wb") as file:
        save(file, record=np.frombuffer(text.encode(), "u1"), **arrays)


def write_progress(path: FilePath, record: Mapping[str, object], arrays: Arrays) -> None:
    """As `write`, in mid-run, when a full disk is no mistake of the user's and stays an `OSError`."""
    try:
        write(path, record, arrays)
    except InputError as error:
        cause = error.__cause__
        raise (stopped_by(cause, path) if isinstance(cause, OSError) else OSError(str(error))) from cause


class StoppedError(OSError):
    """A study could not write its file, and can be resumed once it can."""


def stopped_by(error: OSError, path: FilePath) -> StoppedError:
    return StoppedError(
        error.errno, f"Cannot write {path}: {error.strerror or error}. Mend that, and run again to resume."
    )


def checked_record(record: object, path: FilePath) -> Record:
    """The record, if its format is one that this version reads."""
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise InputError(f"{path} was not written by a vadose study.")
    if (version := record.get("format_version")) not in range(1, VERSION + 1):
        raise InputError(
            f"{path} has format version {version}, and this vadose reads up to {VERSION}. Upgrade vadose."
        )
    return cast(Record, record)


def read(path: FilePath) -> tuple[Record, Arrays]:
    try:
        with Path(path).open("rb") as file, zipfile.ZipFile(file) as archive:
            check_memory(sum(each.file_size for each in archive.infolist()), f"{path}")
            if failed := archive.testzip():  # NumPy would trust an array's header before its checksum is seen
                raise ValueError(f"{failed} fails its checksum")
            file.seek(-12, os.SEEK_END)  # where a zip file counts its entries, whose list has no checksum
            if int.from_bytes(file.read(2), "little") != min(len(archive.namelist()), 0xFFFF):
                raise ValueError("its list of arrays is cut short")
            arrays = {}
            for name in archive.namelist():
                with archive.open(name) as member:
                    arrays[name.removesuffix(".npy")] = np.lib.format.read_array(member, allow_pickle=False)
        record = checked_record(json.loads(arrays.pop("record").tobytes()), path)
        if lost := set(record.get("arrays", ())) - arrays.keys():
            raise ValueError(f"it has lost {', '.join(sorted(lost))}")
        return record, arrays
    except InputError:
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (OSError, ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} is damaged, or was not written by a vadose study: {error}") from None
