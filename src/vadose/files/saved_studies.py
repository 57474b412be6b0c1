"""Saving and loading what a Monte Carlo study, a sweep or a sensitivity study returns."""

from pathlib import Path
from typing import Any

from vadose.common.memory import check_memory
from vadose.common.writing import FilePath, atomic
from vadose.errors import InputError
from vadose.studies.results import KINDS, Result, Sweep
from vadose.studies.running import archive, store


def save_study(study: Result, path: FilePath) -> None:
    """Write a result to one file, in NumPy's .npz format. Every statistic can be had from it again."""
    if not isinstance(study, Result):
        raise InputError(
            f"save_study takes the result of a study and then a path, not {study!r:.60}.", "study"
        )
    needed = max(each.nbytes for each in study._arrays.values())
    check_memory(needed, "Saving this result", "Keep it in its store, which load_study opens.")
    with atomic(path) as temporary, temporary.open("wb") as file:
        archive.write(file, study._record, study._arrays, compressed=not isinstance(study, Sweep))


def load_study(path: FilePath) -> Any:
    """The result in a file from `save_study`, or the sweep in a Zarr store."""
    if Path(path).is_dir() or (not Path(path).exists() and store.partial_name(path).is_dir()):
        return store.open_sweep(path)
    record, arrays = archive.read(path)
    if (kind := str(record.get("kind"))) not in KINDS:
        raise InputError(f"{path} is a {kind}, not a result. Run the study with it as checkpoint to get one.")
    try:
        result = KINDS[kind](record, arrays)
        list(result.values())
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged: {error}.") from None
    return result
