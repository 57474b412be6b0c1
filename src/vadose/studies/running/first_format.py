"""What it takes to read format 1 of saved studies, checkpoints and stores, which vadose 0.1.0 wrote.

Its digest saw data, but not all that a function refers to. So it is proof only of a study with no code of the
user's.
"""

import hashlib
import types
import warnings
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from vadose.common.batch import Batch, arguments
from vadose.common.writing import FilePath
from vadose.errors import InputError
from vadose.models import declared
from vadose.soil.grading import Grading
from vadose.studies.running.archive import Arrays, Record
from vadose.uncertainty.marginals import Member, Samples, is_standard

PILOT = 2**13  # the draws whose mean a Monte Carlo study kept
_SUMMARY = {"monte_carlo": ("frame", "counts", "extremes", "sums"), "sensitivity": ("shift", "sums")}


def record(wanted: Record, inputs: Mapping[str, object]) -> Record:
    """A study's record as format 1 held it."""
    kept = ("quantity", "curve", "shape")
    old = wanted | {"outputs": {name: {k: each[k] for k in kept} for name, each in wanted["outputs"].items()}}
    return old | ({"axes": {name: _digest(inputs[name]) for name in old["axes"]}} if "axes" in old else {})


def inputs_then(path: FilePath, stored: Record, inputs: Mapping[str, object]) -> Mapping[str, object]:
    """The inputs with which a study was begun. In vadose 0.1.0, `plastic_error` had no error of k_sat."""
    then = stored.get("inputs", {})
    is_plastic = stored.get("model") == "modified-kovacs.plastic" and {"m", "a_c"} <= then.keys()
    # One that has been resumed since is in a later format, and is known by its distribution.
    is_old = stored.get("format_version") == 1 or then.get("m") == "loguniform(5e-06, 0.00011)"
    if not (is_plastic and is_old and "error_k_sat" in inputs.keys() - then.keys()):
        return inputs
    warnings.warn(
        f"{path} was begun without error_k_sat, and goes on without it. Start afresh to draw it.",
        stacklevel=2,
    )
    return {name: value for name, value in inputs.items() if name != "error_k_sat"}


def check_arrays(path: FilePath, stored: Record, arrays: Arrays) -> None:
    """Refuse a file that has lost arrays. Format 1 has no list of them, but its record implies one."""
    kind = str(stored["kind"]).removeprefix("checkpoint of ")
    parts = (*_SUMMARY.get(kind, ["values"]), *["draws"] * any(key.endswith(".draws") for key in arrays))
    needed = {f"{i}.{part}" for i in range(len(stored.get("outputs", ()))) for part in parts}
    if lost := (needed | {f"axis.{name}" for name in stored.get("axes", ())}) - arrays.keys():
        raise InputError(f"{path} is damaged: it has lost {', '.join(sorted(lost))}.")


def is_built_in(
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


def digest(constructor: Callable[..., object], inputs: Mapping[str, object], sources: list[object]) -> str:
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
