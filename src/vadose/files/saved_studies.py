"""Saving and loading what a study returns."""

from pathlib import Path
from typing import Any, cast

from vadose.common.memory import check_memory
from vadose.common.writing import FilePath
from vadose.errors import InputError
from vadose.studies.inference.results import Inference
from vadose.studies.rare import result as rare_failures
from vadose.studies.rare.result import Failure
from vadose.studies.results import Result, Sensitivity, Study, Sweep, contents
from vadose.studies.running import archive, first_format, store
from vadose.studies.running.records import FailureRecord

KINDS: dict[str, type[Result[object]]] = {kind.kind: kind for kind in (Study, Inference, Sensitivity, Sweep)}


def save_study(study: Result[object] | Failure, path: FilePath) -> None:
    """Write a result to one file, from which every statistic can be had again.

    Parameters
    ----------
    study : Study, Sweep, Sensitivity or Failure
        What `monte_carlo`, `sweep`, `sensitivity` or `failure_probability` returned.
    path : path
        The file, in NumPy's .npz format with nothing pickled. It is replaced atomically.
    """
    if isinstance(study, Failure):
        archive.write(path, *rare_failures.failure_contents(study))
        return
    if not isinstance(study, Result):
        raise InputError(
            f"save_study takes the result of a study and then a path, not {study!r:.60}.", "study"
        )
    record, arrays = contents(study)
    needed = max(each.nbytes for each in arrays.values())
    check_memory(needed, "Saving this result", "Keep it in its store, which load_study opens.")
    archive.write(path, record, arrays, compressed=not isinstance(study, Sweep))


def load_study(path: FilePath) -> Any:
    """Read a result back. A damaged file or store is refused.

    Parameters
    ----------
    path : path
        A file from `save_study`, or the Zarr store of a sweep. A store is read through once, to check it.

    Returns
    -------
    Study, Sweep, Sensitivity or Failure
    """
    if Path(path).is_dir() or (not Path(path).exists() and store.partial_name(path).is_dir()):
        return store.open_sweep(path)
    record, arrays = first_format.read(path)
    if (kind := str(record.get("kind"))) not in (*KINDS, rare_failures.KIND):
        raise InputError(f"{path} is a {kind}, not a result. Run the study with it as checkpoint to get one.")
    try:
        if kind == rare_failures.KIND:
            return rare_failures.restored_failure(cast(FailureRecord, record), arrays)
        result = KINDS[kind](record, arrays)
        list(result.values())
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged: {error}.") from None
    return result
