"""Models as JSON: the name of a constructor, and its arguments to the last bit."""

import json
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from vadose._version import __version__
from vadose.common import limits
from vadose.common.writing import FilePath, atomic
from vadose.errors import InputError, unknown
from vadose.models import catalog, declared
from vadose.models.base import Model
from vadose.soil.grading import Grading, lognormal_arguments

FORMAT, VERSION = "vadose-model", 1
NOT_FINITE = ("nan", "inf", "-inf")  # JSON has no such numbers, so in an array they are text


def save_model(model: Model, path: FilePath, *, names: Iterable[str] | None = None) -> None:
    """Write a model, or a batch of them, to a JSON file. `names` label the soils of a batch, in C order."""
    if not isinstance(model, Model):
        raise InputError(f"save_model takes a model and then a path, not {model!r:.60}.", "model")
    name, arguments = _name_of(model), declared.arguments(model)
    if model.shape and not any(getattr(value, "shape", ()) for value in arguments.values()):
        # Indexing made a batch of one soil, and no argument shows its shape.
        first = next(key for key, value in arguments.items() if getattr(value, "ndim", 1) == 0)
        arguments[first] = np.broadcast_to(arguments[first], model.shape)
    record: dict[str, Any] = {"format": FORMAT, "version": VERSION, "written_by": f"vadose {__version__}"}
    record["model"] = name
    if names is not None:
        record["names"] = _names([names] if isinstance(names, str) else list(map(str, names)), model)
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
    """The model in a file from `save_model` or `vadose fit --save`."""
    return read_saved(path)[0]


def read_saved(path: FilePath) -> tuple[Model, list[str] | None]:
    """The model in a file, and the names of its soils if it has any."""
    record = _record(path)
    try:
        model = _made(record)
        return model, None if record.get("names") is None else _names(record["names"], model)
    except InputError as error:
        raise InputError(f"{path}: {error}", error.argument, error.index) from None
    except KeyError as error:
        raise InputError(f"{path} is damaged: it lacks {error}.") from None
    except (TypeError, ValueError, AttributeError, OverflowError, RecursionError) as error:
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


def _names(names: Any, model: Model) -> list[str]:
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
