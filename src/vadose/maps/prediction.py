"""`predict`: soils from a DataFrame or a Dataset, and results with the same labels and their units."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import Array, numbers
from vadose.common.quiet import quiet
from vadose.errors import InputError, amended, with_remark, without_index
from vadose.maps.draws import Draws
from vadose.maps.inputs import Inputs, Settings, groups, inputs_of, stated_units
from vadose.maps.rasters import Names, Request, raster
from vadose.models import catalog, declared
from vadose.models.base import Model
from vadose.quantities import table
from vadose.quantities.table import Quantity
from vadose.readers.formats.frame import is_frame
from vadose.uncertainty.inputs import is_uncertain

if TYPE_CHECKING:
    from pandas import DataFrame
    from xarray import Dataset

Data = TypeVar("Data", "DataFrame", "Dataset")
Function = Callable[..., ArrayLike | Mapping[str, ArrayLike]]

CELLS_AT_A_TIME = 2**16  # so that memory does not grow with the size of a map's chunks


def predict(
    model: Callable[..., Any] | str,
    data: Data,
    *,
    suction: ArrayLike | None = None,
    outputs: str | Function | Iterable[str | Function] | Mapping[str, str | Function] = ("water_content",),
    core: Names | None = None,
    dims: Mapping[str, Names] | None = None,
    samples: int | None = None,
    quantiles: ArrayLike | None = None,
    seed: int | None = None,
    **arguments: object,
) -> Data:
    """Make a soil, or anything else, for each row of a DataFrame or cell of a Dataset, and evaluate it.

    Parameters
    ----------
    model : constructor or str
        Such as `vd.ModifiedKovacs.from_texture` or "van-genuchten", or a function of your own.
    data : DataFrame or Dataset
        Columns or variables named as the constructor's arguments; others are passed over. They are in the
        library's units, unless a heading such as "alpha (1/cm)" or the attribute "units" says otherwise.
        Settings such as `path` or `film_flow` may differ from row to row, and a blank takes the default.
    suction : float or list of float, optional
        In kPa, for the outputs that depend on it.
    outputs : list or mapping
        Names such as "water_content", "conductivity", "air_entry", "k_sat" or "available_water", or functions
        of `(soils)` or `(soils, suction)`. A mapping gives them names of your own.
    core : list of str, optional
        Dimensions of a Dataset, such as "layer" and "time", that reach the constructor whole. Each of its
        arrays has the cells on a first axis, and then those of these that its variable has, in this order.
    dims : mapping, optional
        The name, or the names, of an output's own axes, as in `{"yearly": "year"}`.
    samples : int, optional
        How many draws of the uncertain arguments each cell of a Dataset gets.
    quantiles : list of float, optional
        Those of the draws that each output gives. The default is 0.05, 0.5 and 0.95. The mean comes too,
        as "<output>_mean".
    seed : int, optional
        Of the draws, which all cells share.
    **arguments
        Further arguments of the constructor, the same for every soil. They may be distributions.

    Returns
    -------
    DataFrame or Dataset
        On the index or coordinates of `data`, with NaN wherever an input is NaN. A list of suctions becomes a
        second level of columns, or a dimension. The units are in `attrs["units"]` of the frame or of each
        variable. A Dataset that is backed by Dask stays lazy.

    Examples
    --------
    >>> data = pandas.DataFrame({"d10": [0.1, 0.02], "cu": [3, 8], "void_ratio": 0.6})
    >>> vd.predict(vd.ModifiedKovacs.granular, data, suction=[33, 1500])["water_content"][33]
    """
    make = catalog.constructor(model)
    points = None if suction is None else numbers("suction", suction)
    if points is not None and points.ndim > 1:
        raise InputError("suction must be one number or a list of them.", "suction")
    wanted = _outputs(make, outputs)
    for name in (name for name, each in wanted.items() if each.of_suction and points is None):
        raise InputError(f"The output {name!r} needs a suction, in kPa.", "suction")
    uncertain = {name: arguments.pop(name) for name in list(arguments) if is_uncertain(arguments[name])}
    options: dict[str, Any] = {
        "core": core,
        "dims": dims,
        "samples": samples,
        "quantiles": quantiles,
        "seed": seed,
    }
    options = {name: value for name, value in options.items() if value is not None}
    if not uncertain:  # a constructor may have an argument of its own by one of these names
        arguments |= {name: options.pop(name) for name in options.keys() & declared.arguments_of(make).keys()}
    draws = Draws.of(uncertain, options.get("samples"), options.get("quantiles"), options.get("seed"))
    for name in (name for name, value in arguments.items() if np.ndim(value)):  # type: ignore[arg-type]
        raise InputError(
            f"{name} must be one value for all the soils. Put it into the data if it varies.", name
        )
    if is_frame(data) and options:
        raise InputError(f"{next(iter(options))} needs a Dataset. Pass data.to_xarray().", "data")
    if is_frame(data):
        return _frame(make, data, arguments, wanted, points)
    if isinstance(data, getattr(sys.modules.get("xarray"), "Dataset", ())):
        if options:
            named = isinstance(outputs, Mapping)
            request = Request(
                make,
                arguments,
                wanted,
                named,
                points,
                options.get("core", ()),
                options.get("dims", {}),
                draws,
            )
            return raster(cast("Dataset", data), request)
        return _dataset(make, cast("Dataset", data), arguments, wanted, points)
    raise InputError(
        f"predict takes a pandas DataFrame or an xarray Dataset, not {type(data).__name__}.", "data"
    )


def _outputs(make: declared.Constructor, outputs: object) -> dict[str, Quantity]:
    if not isinstance(outputs, Mapping):
        given = list(outputs) if isinstance(outputs, Iterable) and not isinstance(outputs, str) else [outputs]
        outputs = {getattr(each, "__name__", each): each for each in given}
        if len(outputs) < len(given) or not given:
            raise InputError("Give at least one output, and a mapping if two have the same name.", "outputs")
    return {str(name): _quantity(make, each) for name, each in outputs.items()}


def _quantity(make: declared.Constructor, wanted: object) -> Quantity:
    """A function that has the name of a common quantity, as `derived.available_water` has, takes its unit."""
    found = table.quantity(wanted, make)
    if callable(wanted) and found.name in table.COMMON:
        return replace(found, unit=table.COMMON[found.name].unit)
    return found


@dataclass(frozen=True)
class _Job:
    """From arrays of the inputs to arrays of the outputs. Dask sends this to its workers."""

    make: declared.Constructor
    inputs: Inputs
    arguments: Mapping[str, object]
    outputs: dict[str, Quantity]
    suction: Array | None

    def __call__(self, *inputs: np.ndarray) -> Array | tuple[Array, ...]:
        shape = np.broadcast_shapes(*(each.shape for each in inputs))
        columns = [np.broadcast_to(each, shape).reshape(-1) for each in inputs]
        numeric = len(self.inputs.factors)
        suction = np.zeros(1) if self.suction is None else self.suction.reshape(-1)
        count, outputs = columns[0].size, self.outputs.values()
        results = [np.full((count, suction.size if each.of_suction else 1), np.nan) for each in outputs]
        step = max(CELLS_AT_A_TIME // max(suction.size // 4, 1), 1)
        extremes: dict[Settings, list[Array]] = {}
        for start in range(0, count, step):
            size = min(step, count - start)
            chunk = [column[start : start + size] for column in columns]
            values = np.array(chunk[:numeric], dtype=float).reshape(numeric, size)
            known = np.flatnonzero(~np.isnan(values).any(axis=0))
            for settings, cells in groups(self.make, self.inputs.settings, chunk[numeric:], known):
                part = values[:, cells]
                with quiet():
                    soils = self._soils(part, settings, start + cells)
                    for result, output in zip(results, outputs, strict=True):
                        at = [suction] if output.of_suction else []  # against soils of the shape (n, 1)
                        given = output.function(soils, *at)
                        result[start + cells] = _fitted(output.name, given, (len(cells), result.shape[1]))
                unusual = np.append(part.argmin(axis=1), part.argmax(axis=1))
                extremes.setdefault(settings, []).append(part[:, unusual])
        for settings, parts in extremes.items():  # the most unusual soils raise any warning once, for all
            self._soils(np.hstack(parts), settings, None)
        points = () if self.suction is None else self.suction.shape
        shaped = [
            r.reshape(shape + (points if each.of_suction else ()))
            for r, each in zip(results, outputs, strict=True)
        ]
        return shaped[0] if len(shaped) == 1 else tuple(shaped)

    def _soils(self, part: Array, settings: Settings, cells: np.ndarray | None) -> Model:
        values = {
            name: row[:, None] * factor
            for (name, factor), row in zip(self.inputs.factors.items(), part, strict=True)
        }
        try:
            return self.make(**values, **dict(settings), **self.arguments)
        except InputError as error:
            if cells is None or not (error.index or settings):
                raise
            if not error.index:
                raise InputError(str(error), error.argument, (int(cells[0]),)) from None
            soil = ", ".join(f"{name} = {column[error.index[0], 0]:g}" for name, column in values.items())
            in_cell = amended(without_index(error), index=(int(cells[error.index[0]]),))
            raise with_remark(in_cell, f"The soil has {soil}.") from None


def _fitted(name: str, given: Any, shape: tuple[int, int]) -> Array:
    """What an output gave, with a row for each soil."""
    try:
        return np.broadcast_to(np.asarray(given, dtype=float), shape)
    except (TypeError, ValueError):
        shown = f"the shape {given.shape}" if hasattr(given, "shape") else f"a {type(given).__name__}"
        raise InputError(
            f"The output {name!r} must give numbers of the shape {shape}, a row for each soil, but gave "
            f"{shown}. If it takes a whole dimension of a Dataset, as a column takes its layers, name that "
            'in core=["layer"]. If it has an axis of its own, name that in dims.',
            "outputs",
        ) from None


def _frame(
    make: declared.Constructor,
    data: DataFrame,
    arguments: Mapping[str, object],
    outputs: dict[str, Quantity],
    suction: Array | None,
) -> DataFrame:
    import pandas as pd

    units = data.attrs.get("units", {})
    inputs = inputs_of(make, data, {key: units.get(key) for key in data.columns}, arguments)
    columns = []
    for name, key in inputs.keys.items():
        try:
            if name in inputs.settings:
                columns.append(data[key].to_numpy(object).reshape(len(data)))
            else:
                columns.append(data[key].to_numpy(float, na_value=np.nan).reshape(len(data)))
        except (TypeError, ValueError):
            raise InputError(f"{key!r} must be one column of numbers.", "data") from None
    try:
        found = _Job(make, inputs, arguments, outputs, suction)(*columns)
    except InputError as error:
        if not error.index:
            raise
        raise InputError(f"Row {data.index[error.index[0]]}: {error}", error.argument, error.index) from None
    results = dict(zip(outputs, found if isinstance(found, tuple) else [found], strict=True))
    if suction is not None and any(each.ndim > 1 for each in results.values()):
        keys = [
            (name, at)
            for name, each in results.items()
            for at in (suction.tolist() if each.ndim > 1 else [""])
        ]
        headings = pd.MultiIndex.from_tuples(keys, names=["output", "suction"])
    else:
        headings = pd.Index(results)
    frame = pd.DataFrame(np.column_stack(list(results.values())), data.index, headings)
    frame.attrs["units"] = {name: each.unit for name, each in outputs.items() if each.unit}
    frame.attrs["units"] |= {} if suction is None else {"suction": "kPa"}
    return frame


def _dataset(
    make: declared.Constructor,
    data: Dataset,
    arguments: Mapping[str, object],
    outputs: dict[str, Quantity],
    suction: Array | None,
) -> Dataset:
    import xarray as xr

    inputs = inputs_of(make, data, stated_units(make, data), arguments)
    along = suction is not None and any(each.of_suction for each in outputs.values())
    if along and ("suction" in data.dims or "suction" in data.coords):
        raise InputError('The data already have a coordinate "suction". Rename it.', "data")
    sizes = {"suction": suction.size} if along and suction is not None and suction.ndim else {}
    core = list(sizes)
    found = xr.apply_ufunc(
        _Job(make, inputs, arguments, outputs, suction),
        *(data[key] for key in inputs.keys.values()),
        output_core_dims=[core if each.of_suction else [] for each in outputs.values()],
        dask="parallelized",
        output_dtypes=[float] * len(outputs),
        dask_gufunc_kwargs={"output_sizes": sizes, "allow_rechunk": True},
        keep_attrs="drop_conflicts",
    )
    variables = dict(zip(outputs, found if isinstance(found, tuple) else [found], strict=True))
    for name, variable in variables.items():
        variable.attrs = {"units": outputs[name].unit} if outputs[name].unit else {}
    return xr.Dataset(variables, {"suction": (core, suction, {"units": "kPa"})} if along else {})
