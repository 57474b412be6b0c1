"""Telling studies apart by what words miss, so that a checkpoint or a store resumes only its own."""

import contextlib
import functools
import hashlib
import types
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from vadose.common.batch import Batch
from vadose.soil.grading import Grading
from vadose.uncertainty.marginals import Member, Samples


def fingerprint(*things: Any) -> str:
    """A digest of data, and of functions with the numbers that they use. It is the same in every process."""
    digest = hashlib.sha256()
    for part in _parts(things, set()):
        digest.update(part if isinstance(part, bytes) else repr(part).encode())
    return digest.hexdigest()[:16]


def _parts(thing: Any, seen: set[Any]) -> Iterator[Any]:
    if isinstance(thing, str | bytes | int | float | np.generic | None):
        yield thing
    elif isinstance(thing, np.ndarray):
        yield from () if thing.dtype.hasobject else (thing.shape, thing.tobytes())
    elif not isinstance(thing, types.FunctionType) or thing not in seen:
        if isinstance(thing, types.FunctionType):
            seen.add(thing)
        for member in _members(thing):
            yield from _parts(member, seen)


def _members(thing: Any) -> Any:
    """What a thing is made of. Of modules, classes and other objects, nothing is certain to be stable."""
    match thing:
        case tuple() | list():
            return thing
        case Mapping():
            return thing.values()
        case Samples():
            return [thing.values]
        case Member():
            return thing.index, thing.joint.mean, thing.joint.covariance, thing.joint.bounds
        case Grading():
            return thing.size, thing.passing
        case Batch():
            return thing._arguments().values()
        case types.MethodType():  # such as a soil's `replace`
            return [thing.__self__]
        case functools.partial():
            return thing.func, thing.args, thing.keywords
        case types.CodeType():
            return thing.co_code, thing.co_consts, thing.co_names
        case types.FunctionType():
            used = [thing.__globals__.get(name) for name in thing.__code__.co_names]
            for cell in thing.__closure__ or ():
                with contextlib.suppress(ValueError):  # not yet assigned
                    used.append(cell.cell_contents)
            # Whatever else a function reaches for may be a counter, a flag, a log or a cache.
            fixed = [
                each for each in used if isinstance(each, float | np.ndarray | Batch | types.FunctionType)
            ]
            return thing.__code__, thing.__defaults__, thing.__kwdefaults__, fixed
    return ()
