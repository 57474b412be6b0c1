"""A study for each soil of a batch, in one call."""

import functools
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, Protocol, TypeVar, overload

import numpy as np

from vadose.common.batch import Batch
from vadose.common.progress import Report, reporter
from vadose.errors import InputError
from vadose.models import catalog

P = ParamSpec("P")
R = TypeVar("R")
Constructor = Callable[..., object]
Given = Mapping[str, object]
FILES = {"checkpoint": "{}.npz", "store": "{}.zarr"}  # within the folder that the option names


class OneOrMany(Protocol[P, R]):
    @overload
    def __call__(
        self, constructor: Constructor | str, inputs: Given, *_: P.args, **options: P.kwargs
    ) -> R: ...
    @overload
    def __call__(
        self, constructor: Constructor | str, inputs: Sequence[Given], *_: P.args, **options: P.kwargs
    ) -> list[R]: ...


def soil_by_soil(study: Callable[Concatenate[Constructor, Given, P], R]) -> OneOrMany[P, R]:
    """Let a study take a list of inputs, or the `replace` of a batch, and then return a list of results.

    The study itself always gets a constructor, also where the user named a model.
    """
    run: Callable[..., R] = study

    @functools.wraps(study)
    def one_or_many(
        constructor: Constructor | str, inputs: Given | Sequence[Given], **options: Any
    ) -> R | list[R]:
        constructor = catalog.constructor(constructor, "constructor")
        if (members := _members(constructor, inputs)) is None:
            return run(constructor, inputs, **options)
        folders = {key: Path(options[key]) for key in FILES if options.get(key) is not None}
        for key, folder in folders.items():
            try:
                folder.mkdir(exist_ok=True)
            except OSError as error:
                raise InputError(
                    f"The {key} of a batch is a folder, and {folder} cannot be one: {error.strerror}.", key
                ) from None
        results: list[R] = []
        with reporter(options.pop("progress", False), "soils") as report:
            for i, member in enumerate(members):
                files = {key: folder / FILES[key].format(i) for key, folder in folders.items()}
                progress = functools.partial(_report_part, report, i, len(members))
                try:
                    results.append(run(*member, **options | files, progress=progress))
                except InputError as error:
                    raise InputError(f"Soil {i}: {error}", error.argument, (i,)) from None
                if (seed := getattr(results[0], "seed", None)) is not None:
                    options["seed"] = seed  # the same draws for all, which makes their differences precise
        return results

    return one_or_many  # type: ignore[return-value]


def _report_part(report: Report, number: int, count: int, done: int, total: int) -> None:
    report(number * total + done, count * total)


def _members(
    constructor: Constructor, inputs: Given | Sequence[Given]
) -> list[tuple[Constructor, Given]] | None:
    """The constructor and the inputs of each soil, or None for a single study."""
    soils = getattr(constructor, "__self__", None)
    listed = isinstance(inputs, list | tuple) and all(isinstance(each, Mapping) for each in inputs)
    if isinstance(soils, Batch) and soils.shape and constructor == soils.replace:
        constructors: list[Constructor] = [soils[place].replace for place in np.ndindex(soils.shape)]
    elif listed:
        constructors = [constructor] * len(inputs)
    else:
        return None
    each: Any = inputs if listed else [inputs] * len(constructors)
    if len(each) != len(constructors):
        raise InputError(f"There are {len(constructors)} soils, and inputs for {len(each)}.", "inputs")
    return list(zip(constructors, each, strict=True))
