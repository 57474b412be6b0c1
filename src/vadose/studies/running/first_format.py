"""The adapter for format 1 of saved studies, checkpoints and stores, which vadose 0.1.0 wrote.

Each function takes a record of any format, and leaves one of today's as it is. The digest of format 1 saw
data, but not all that a function refers to. So it is proof only of a study with no code of the user's.

Its summaries keep only the bound in value of a quantile, and exact counts at their extremes. Its stores have
no checksums: they are checked against the 30 values in their record, and a chunk of only zeros or NaN that
those do not cover gives a warning. A study that was begun when `plastic_error` had no `error_k_sat` goes on
without that input, and warns.
"""

import copy
import hashlib
import json
import math
import types
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from vadose.common.batch import Batch, arguments
from vadose.common.checks import Array
from vadose.common.quiet import gathering_unconverged, quiet
from vadose.common.writing import FilePath
from vadose.errors import InputError
from vadose.models import declared
from vadose.soil.grading import Grading
from vadose.studies import summaries
from vadose.studies.draws import kept_of, pieces_of
from vadose.studies.grids import PROBE, Chunks, probe_places
from vadose.studies.running import archive
from vadose.studies.running.archive import Arrays
from vadose.studies.running.records import ACROSS_RELEASES, Probe, Record, agree
from vadose.studies.running.runner import joined
from vadose.uncertainty.marginals import Member, Samples, is_standard

PILOT = 2**13  # the draws whose mean a Monte Carlo study kept
SENSITIVITY_PILOT = 2**12
PROGRESS = "progress.json"  # how many chunks of an unfinished store are written
_SUMMARY = {"monte_carlo": ("frame", "counts", "extremes", "sums"), "sensitivity": ("shift", "sums")}
_UNITS: dict[str | None, str] = {
    "saturation": "1",
    "effective_saturation": "1",
    "water_content": "m3/m3",
    "capacity": "1/kPa",
    "relative_conductivity": "1",
    "conductivity": "m/s",
    "air_entry": "kPa",
}

Parts = tuple[Callable[..., object], Mapping[str, object], list[object]]  # constructor, inputs and outputs
Job = Any  # that of a Monte Carlo study, a sensitivity study or a sweep


def _is_old(stored: Record) -> bool:
    return stored.get("format_version") == 1


def _kind(stored: Record) -> str:
    return str(stored.get("kind")).removeprefix("checkpoint of ")


def adapted(stored: Record) -> Record:
    """The record with units and events. A result of format 1 that 0.2.0 saved again lacks them too."""
    record = copy.deepcopy(stored)
    for output in record.get("outputs", {}).values():
        output.setdefault("unit", _UNITS.get(output.get("quantity"), ""))
        output.setdefault("event", False)
    return record


def read(path: FilePath) -> tuple[Record, Arrays]:
    """The record and the arrays of a result or a checkpoint, as today's format holds them."""
    stored, arrays = archive.read(path)
    if _is_old(stored):
        _check_arrays(path, stored, arrays)
    if _is_old(stored) and stored["kind"] == "checkpoint of monte_carlo":
        for i in range(len(stored["outputs"])):
            arrays = archive.prefixed(i, summaries.no_cuts(arrays[f"{i}.frame"])) | arrays
    return adapted(stored), arrays


def comparable(stored: Record, wanted: Record, parts: Parts, job: Job) -> Record:
    """The record of a file that is to be resumed, in the terms of the `wanted` one.

    Format 1 described outputs, axes, identity and probe in other ways. Each is worked out in the old way
    for the wanted study. Where that is what the file holds, the file gets the wanted entry.
    """
    if not _is_old(stored):
        return stored
    record = stored.copy()
    if _layouts(stored) == _layouts(wanted):
        record["outputs"] = wanted["outputs"]
    axes = [(name, _digest(parts[1][name])) for name in wanted.get("axes", ())]
    if axes and axes == list(stored.get("axes", {}).items()):
        record["axes"] = wanted["axes"]
    if not _is_built_in(*parts):
        record["doubt"] = f"vadose {stored['version']} kept too little of your functions and distributions"
    elif _kind(stored) == _kind(wanted) and stored.get("fingerprint") == _study_digest(*parts):
        record["identity"] = wanted["identity"]
        with quiet(), gathering_unconverged():
            probe = _PROBES[_kind(wanted)](job)
        record["probe"] = wanted["probe"] if agree(stored["probe"], probe, ACROSS_RELEASES) else []
    return record


def _layouts(record: Record) -> list[object]:
    outputs = record["outputs"].items()
    return [(name, each["quantity"], each["curve"], list(each["shape"])) for name, each in outputs]


def _monte_carlo_probe(job: Job) -> Probe:
    """The means of the first draws."""
    parts: list[Arrays] = []
    for start in range(0, job.plan.samples, PILOT):
        parts.append(kept_of(job.values(range(start, min(start + PILOT, job.plan.samples)))))
        if sum(part["kept"].size for part in parts) >= PILOT:
            break
    probe: Probe = []
    for name, _, values in pieces_of(joined(parts)):
        logarithmic = job.batches.outputs.layout[name].logarithmic
        probe.extend(summaries.survey(np.sort(values[:, :PILOT]), logarithmic)[:, 0])
    return probe


def _sensitivity_probe(job: Job) -> Probe:
    """The means of the first draws."""
    scores = job.plan.some_scores(range(min(SENSITIVITY_PILOT, job.plan.samples)))
    means = job.means(job.batches.values(np.split(scores, 2)[0]))
    return np.concatenate(list(means.values())).tolist()


def _sweep_probe(job: Job) -> Probe:
    """The sums at a few places of the grid."""
    probe: Probe = []
    for values in job.at(job.grid.probe()).values():
        rows = values.reshape(PROBE, -1)
        probe.extend(rows.sum(axis=1, where=np.isfinite(rows)))
    return probe


_PROBES = {"monte_carlo": _monte_carlo_probe, "sensitivity": _sensitivity_probe, "sweep": _sweep_probe}


def chunks_without_checksums(folder: Path, stored: Record, chunks: Chunks, finished: bool) -> range:
    """The chunks of a store that were written before there were checksums."""
    if not _is_old(stored):
        return range(0)
    if finished:
        return range(chunks.count)
    try:
        return range(int(json.loads((folder / PROGRESS).read_bytes())["done"]))
    except (OSError, ValueError, KeyError, TypeError):
        return range(0)


def is_whole(stored: Record, chunks: Chunks, number: int, output: int, values: Array) -> bool | None:
    """Judge such a chunk by the few values in the record. None is for a blank one that they do not cover."""
    box = chunks.box(number)
    places = probe_places(chunks.grid)[:, 2:]  # the first two depend on the axes' values
    sums = np.reshape(stored["probe"], (len(stored["outputs"]), -1))[output, 2:]
    within = places - np.array([[side.start] for side in box])
    inside = ((within >= 0) & (within < np.array(values.shape[: len(box)])[:, None])).all(axis=0)
    found = values[tuple(within[:, inside])].reshape(inside.sum(), math.prod(values.shape[len(box) :]))
    if not np.allclose(found.sum(axis=1, where=np.isfinite(found)), sums[inside], 1e-6, 0):
        return False
    return True if inside.any() or np.nan_to_num(values).any() else None


def labels_fit(stored: Record, name: str, labels: np.ndarray) -> bool:
    """Judge labels that have no checksum, by the ends that the record names."""
    return name == "suction" or stored["inputs"][name].endswith(f"{labels[0]} to {labels[-1]}")


def inputs_then(path: FilePath, stored: Record, inputs: Mapping[str, object]) -> Mapping[str, object]:
    """The inputs with which a study was begun. In vadose 0.1.0, `plastic_error` had no error of k_sat."""
    then = stored.get("inputs", {})
    is_plastic = stored.get("model") == "modified-kovacs.plastic" and {"m", "a_c"} <= then.keys()
    # One that has been resumed since is in a later format, and is known by its distribution.
    is_old = _is_old(stored) or then.get("m") == "loguniform(5e-06, 0.00011)"
    if not (is_plastic and is_old and "error_k_sat" in inputs.keys() - then.keys()):
        return inputs
    warnings.warn(
        f"{path} was begun without error_k_sat, and goes on without it. Start afresh to draw it.",
        stacklevel=2,
    )
    return {name: value for name, value in inputs.items() if name != "error_k_sat"}


def _check_arrays(path: FilePath, stored: Record, arrays: Arrays) -> None:
    """Refuse a file that has lost arrays. Format 1 has no list of them, but its record implies one."""
    parts = (
        *_SUMMARY.get(_kind(stored), ["values"]),
        *["draws"] * any(key.endswith(".draws") for key in arrays),
    )
    needed = {f"{i}.{part}" for i in range(len(stored.get("outputs", ()))) for part in parts}
    if lost := (needed | {f"axis.{name}" for name in stored.get("axes", ())}) - arrays.keys():
        raise InputError(f"{path} is damaged: it has lost {', '.join(sorted(lost))}.")


def _is_built_in(
    constructor: Callable[..., object], inputs: Mapping[str, object], sources: list[object]
) -> bool:
    """Whether a study uses only vadose's models and outputs, SciPy's own distributions, and plain data."""
    kind = declared.kind_of(constructor)
    return (
        kind is not None
        and kind.__module__.startswith("vadose.")
        and all(isinstance(each, str) for each in sources)
        and all(_is_data(each) or is_standard(each) for each in inputs.values())
    )


def _is_data(value: object) -> bool:
    plain = isinstance(value, str | int | float | np.generic | np.ndarray | None)
    return plain or type(value).__module__.startswith("vadose.")


def _study_digest(
    constructor: Callable[..., object], inputs: Mapping[str, object], sources: list[object]
) -> str:
    """The digest of a built-in study. That of a sweep left out its axes."""
    fixed = {name: None if getattr(each, "shape", ()) else each for name, each in inputs.items()}
    return _digest(constructor, fixed, sources)


def _digest(*things: object) -> str:
    found = hashlib.sha256()
    for part in _parts(things):
        found.update(part if isinstance(part, bytes) else repr(part).encode())
    return found.hexdigest()[:16]


def _parts(thing: object) -> Iterator[object]:
    match thing:
        case str() | bytes() | int() | float() | np.generic() | None:
            yield thing
        case np.ndarray():
            yield from (thing.shape, thing.tobytes())
        case tuple() | list():
            for member in thing:
                yield from _parts(member)
        case Mapping():
            yield from _parts(list(thing.values()))
        case Samples():
            yield from _parts(thing.values)
        case Member():
            yield from _parts((thing.index, thing.joint.mean, thing.joint.covariance, thing.joint.bounds))
        case Grading():
            yield from _parts((thing.size, thing.passing))
        case Batch():
            yield from _parts(arguments(thing))
        case types.MethodType():  # such as a soil's `replace`
            yield from _parts(thing.__self__)
