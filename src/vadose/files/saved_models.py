"""Models as JSON: the name of a constructor, and its arguments to the last bit.

Version 2 adds "covariance" for a fit. A plain model is still written as version 1, which every release reads.

The keys are "format" ("vadose-model"), "version", "written_by", "model" (the constructor's name), "arguments"
(in vadose's units) and optionally "names", one for each soil. A later version is refused. For each soil,
"covariance" is null, or holds the "names", "mean", "covariance" and "bounds" that `inputs()` draws from. A
parameter with one of the "origins" is drawn as ln(value - origin).

An array is {"shape": [...], "values": [...]} in C order, with "nan", "inf" and "-inf" as text. A grading is
{"grading": "measured", "name", "size", "passing"} or {"grading": "lognormal", "d50", "cu"}.
"""

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from vadose._version import __version__
from vadose.common import limits
from vadose.common.writing import FilePath, atomic
from vadose.errors import InputError, inside, unknown
from vadose.models import catalog, declared
from vadose.models.base import Model
from vadose.soil.grading import Grading, lognormal_arguments

if TYPE_CHECKING:  # a plain model is saved and loaded without them
    from vadose.fitting.fitted import Fit
    from vadose.uncertainty.marginals import Member

FORMAT, VERSION = "vadose-model", 2
NOT_FINITE = ("nan", "inf", "-inf")  # JSON has no such numbers, so in an array they are text
_JOINT_ARRAYS = ("mean", "covariance", "bounds")


def save_model(model: "Model | Fit", path: FilePath, *, names: Iterable[str] | None = None) -> None:
    """Write a model, a batch of them, or a fit to a JSON file.

    Parameters
    ----------
    model : Model or Fit
        A fit keeps its covariance too, from which a study file that names it draws.
    path : path
        The file, which is replaced atomically.
    names : list of str, optional
        Labels for the soils of a batch, in C order. Those of a fit are its groups by default.
    """
    if isinstance(model, Model):
        _write(model, path, names, None)
        return
    from vadose.fitting.fitted import Fit

    if not isinstance(model, Fit):
        raise InputError(f"save_model takes a model or a fit, and then a path, not {model!r:.60}.", "model")
    if model.groups is None:
        _write(model.model, path, names, [_covariance(model, None)])
    else:
        groups = model.groups.tolist()
        _write(
            model.model,
            path,
            map(str, groups) if names is None else names,
            [_covariance(model, g) for g in groups],
        )


def save_curves(fit: "Fit", soils: Model, path: FilePath, order: Sequence[int], names: list[str]) -> None:
    """Write a fit's `soils` in another order, with its covariance. One alone is a single soil."""
    groups = np.asarray(fit.groups).tolist()
    model = soils[order] if len(names) > 1 else soils[order[0]]
    _write(model, path, names, [_covariance(fit, groups[i]) for i in order])


def _covariance(fit: "Fit", group: object) -> dict[str, object] | None:
    """The joint distribution of one curve's parameters, if the fit gives one."""
    from vadose.uncertainty.marginals import Member

    try:
        members = [each for each in fit.inputs(group).values() if isinstance(each, Member)]
    except InputError:
        return None
    if not members:
        return None
    joint = members[0].joint
    arrays = {key: _encoded(key, getattr(joint, key)) for key in _JOINT_ARRAYS}
    return {"names": joint.names, "origins": [_encoded("origin", each) for each in joint.origins], **arrays}


def _write(model: Model, path: FilePath, names: Iterable[str] | None, covariance: list[Any] | None) -> None:
    name, arguments = _name_of(model), declared.arguments(model)
    if model.shape and not any(getattr(value, "shape", ()) for value in arguments.values()):
        # Indexing made a batch of one soil, and no argument shows its shape.
        first = next(key for key, value in arguments.items() if getattr(value, "ndim", 1) == 0)
        arguments[first] = np.broadcast_to(arguments[first], model.shape)
    record: dict[str, object] = {"format": FORMAT, "version": 1 if covariance is None else VERSION}
    record |= {"written_by": f"vadose {__version__}", "model": name}
    if names is not None:
        record["names"] = _names([names] if isinstance(names, str) else list(map(str, names)), model)
    if covariance is not None:
        record["covariance"] = covariance
    lines = [f"    {json.dumps(key)}: {json.dumps(_encoded(key, value))}" for key, value in arguments.items()]
    heading = "".join(f"  {json.dumps(key)}: {json.dumps(value)},\n" for key, value in record.items())
    text = "{\n" + heading + '  "arguments": {\n' + ",\n".join(lines) + "\n  }\n}\n"
    limits.check(str(path), "bytes", len(text), limits.FILE_BYTES)
    with atomic(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def _name_of(model: Model) -> str:
    for name, make in catalog.constructors().items():
        if make == declared.constructor_of(model):
            return name
    raise InputError(
        f"{type(model).__name__} is not a model of vadose's own, so it could not be loaded.", "model"
    )


def _made(record: dict[str, Any]) -> Model:
    known = catalog.constructors()
    if (name := str(record["model"])) not in known:
        raise unknown("model", name[:60], known)
    return known[name](**{key: _decoded(value) for key, value in record["arguments"].items()})


def load_model(path: FilePath) -> Model:
    """Read a model back.

    Parameters
    ----------
    path : path
        A file from `save_model` or `vadose fit --save`.

    Returns
    -------
    Model
        Made by the same constructor from the same arguments. Of a fit, it is the fitted model.
    """
    return read_saved(path)[0]


def read_saved(path: FilePath) -> tuple[Model, list[str] | None]:
    """The model in a file, and the names of its soils if it has any."""
    record = _record(path)
    with _reading(path):
        model = _made(record)
        return model, None if record.get("names") is None else _names(record["names"], model)


def read_fitted(path: FilePath, soil: int) -> "dict[str, Member] | None":
    """One soil's fitted parameters as a study's inputs: empty if its fit gave none, None if no fit."""
    from vadose.uncertainty.marginals import Joint

    if (listed := _record(path).get("covariance")) is None:
        return None
    with _reading(path):
        if (entry := listed[soil]) is None:
            return {}
        origins = [None if each is None else float(each) for each in entry["origins"]]
        mean, covariance, bounds = (_decoded(entry[key]) for key in _JOINT_ARRAYS)
        if np.shape(bounds) != (len(origins), 2) or len(origins) != len(entry["names"]):
            raise ValueError("its covariance does not match its parameters")
        return Joint(
            list(map(str, entry["names"])), mean, covariance, origins=origins, bounds=bounds
        ).members()


@contextmanager
def _reading(path: FilePath) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise inside(path, error) from None
    except KeyError as error:
        raise InputError(f"{path} is damaged: it lacks {error}.") from None
    except (TypeError, ValueError, IndexError, AttributeError, OverflowError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error!s:.200}.") from None


def _record(path: FilePath) -> dict[str, Any]:
    try:
        if not Path(path).is_file():
            raise InputError(f"Cannot read {path}: there is no such file.")
        limits.check(str(path), "bytes", Path(path).stat().st_size, limits.FILE_BYTES)
        content = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None
    try:
        record = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a saved model: it is not valid JSON ({error!s:.100}).") from None
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise InputError(f'{path} is not a saved model: its "format" is not "{FORMAT}".')
    if type(version := record.get("version")) is not int or version < 1:
        raise InputError(f"{path} is damaged: it has no valid version.")
    if version > VERSION:
        raise InputError(
            f"{path} is in version {version} of the format, and this vadose reads {VERSION}: upgrade it."
        )
    return record


def _names(names: object, model: Model) -> list[str]:
    count = math.prod(model.shape)
    if not isinstance(names, list) or len(names) != count or not all(isinstance(each, str) for each in names):
        raise InputError(f"names must be a list of {count} texts, one for each soil.", "names")
    return names


def _encoded(name: str, value: Any) -> Any:
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Model):  # an argument of another, as of a wetting branch
        arguments = {key: _encoded(key, each) for key, each in declared.arguments(value).items()}
        return {"model": _name_of(value), "arguments": arguments}
    if isinstance(value, Grading) and (given := lognormal_arguments(value)):
        return {"grading": "lognormal", **{key: _encoded(name, each) for key, each in given.items()}}
    if isinstance(value, Grading):
        points = {"size": _encoded(name, value.size), "passing": _encoded(name, value.passing)}
        return {"grading": "measured", "name": value.name, **points}
    array = np.asarray(value)
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} cannot be saved: it is {value!r:.60}.", name)
    values = [each if math.isfinite(each) else str(each) for each in array.ravel().tolist()]
    return values[0] if not array.shape and np.isfinite(array) else {"shape": array.shape, "values": values}


def _decoded(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    if "model" in value:
        return _made(value)
    if value.get("grading") == "lognormal":
        return Grading.lognormal(d50=_decoded(value["d50"]), cu=_decoded(value["cu"]))
    if value.get("grading") == "measured":
        return Grading(_decoded(value["size"]), _decoded(value["passing"]), name=str(value["name"]))
    if not all(type(each) in (int, float) or each in NOT_FINITE for each in value["values"]):
        raise ValueError("an array holds something other than numbers")
    return np.array([float(each) for each in value["values"]]).reshape(value["shape"])
