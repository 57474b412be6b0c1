"""Maps of anything: a Dataset's variables go in with their core dimensions whole, and results get labels."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from vadose.common.checks import Array
from vadose.errors import InputError, unknown
from vadose.maps.cells import Cells, Dims, Result, check_size
from vadose.maps.draws import Draws
from vadose.maps.inputs import Inputs, inputs_of, stated_units
from vadose.models import declared
from vadose.quantities.table import Quantity
from vadose.uncertainty.inputs import check_names

if TYPE_CHECKING:
    from xarray import DataArray, Dataset

Names = str | Iterable[str]

LARGEST_CHUNK = 2**26  # bytes, beyond which a chunk whose core dimensions were joined is cut across cells


@dataclass(frozen=True)
class Request:
    """The arguments of `predict`. Outputs that are `named` by the user are taken to give one array each."""

    make: declared.Constructor
    arguments: Mapping[str, object]
    outputs: dict[str, Quantity]
    named: bool
    suction: Array | None
    core: Names
    dims: Mapping[str, Names]
    draws: Draws | None


def raster(data: Dataset, request: Request) -> Dataset:
    """The results for every cell of `data`, which are lazy if its variables are."""
    import xarray as xr

    job = _job(data, request)
    variables = [_whole(data[key], job.own[name]) for name, key in job.inputs.keys.items()]
    across = tuple(dict.fromkeys(dim for each in variables for dim in each.dims if dim not in job.core))
    if any(each.chunks for each in variables):
        certain = request.named or all(map(_is_built_in, job.outputs.values()))
        layout = _declared(job) if certain else None
        found = _lazy(job, variables, layout or _tried(job, variables, across))
    else:
        found = job.results(_arrays(job, variables, across)) or _all_unknown(job, across)
    for name in job.dims.keys() - found.keys():
        raise unknown("output in dims", name, found)
    labelled = {}
    for name, each in found.items():
        labelled[name] = xr.Variable(
            across + each.dims, each.values, {"units": each.unit} if each.unit else {}
        )
    result = xr.Dataset(labelled)
    coordinates = {
        key: each.variable for key, each in data.coords.items() if set(each.dims) <= set(result.dims)
    }
    result = result.assign_coords({key: each for key, each in coordinates.items() if key not in labelled})
    if job.suction is not None and any(each.of_suction for each in job.outputs.values()):
        result.coords["suction"] = (("suction",) * job.suction.ndim, job.suction, {"units": "kPa"})
    if job.draws:
        result.coords["quantile"] = job.draws.quantiles
        result.attrs.update(samples=job.draws.count, seed=str(job.draws.seed))
    return result


def _dims(names: Names) -> Dims:
    return (names,) if isinstance(names, str) else tuple(names)


def _job(data: Dataset, request: Request) -> Cells:
    make = request.make
    core = tuple(dict.fromkeys(_dims(request.core)))
    for dim in core:
        if dim not in data.dims:
            raise unknown("core dimension", dim, map(str, data.dims))
    if not isinstance(request.dims, Mapping):
        raise InputError('dims must map outputs to their own axes, as in {"yearly": "year"}.', "dims")
    drawn = request.draws.values if request.draws else {}
    arguments = dict(request.arguments)
    if declared.kind_of(make):
        inputs = inputs_of(make, data, stated_units(make, data), arguments | dict.fromkeys(drawn, math.nan))
    else:
        names = [name for name in declared.arguments_of(make) if name in data.variables]
        names = [name for name in names if name not in arguments and name not in drawn]
        arguments |= {name: data[name].values for name in names if name in core}
        names = [name for name in names if name not in core]
        inputs = Inputs({name: name for name in names}, dict.fromkeys(names, 1.0), ())
    check_names(make, {**inputs.keys, **arguments, **drawn})
    if not inputs.keys:
        raise InputError(
            f"The data hold none of the arguments {', '.join(declared.arguments_of(make))}.", "data"
        )
    own = {name: tuple(dim for dim in core if dim in data[key].dims) for name, key in inputs.keys.items()}
    for name in inputs.settings:
        if own[name]:
            raise InputError(
                f"{name} cannot vary along {own[name][0]!r}. Write a constructor for it.", "core"
            )
    dims = {name: _dims(each) for name, each in request.dims.items()}
    if declared.kind_of(make):  # the model's own quantities keep the shape of the soils
        dims = {name: core for name, each in request.outputs.items() if _is_built_in(each)} | dims
    across = {dim for key in inputs.keys.values() for dim in data[key].dims} - set(core)
    for dim in across.intersection(itertools.chain(*dims.values())):
        raise InputError(f"{dim!r} runs over cells, so it is no output's own axis. Add it to core.", "dims")
    sizes = dict(data.sizes)
    added = {}
    if request.suction is not None:
        added["suction"] = request.suction.size
    if request.draws:
        added["quantile"] = request.draws.quantiles.size
    for name in added.keys() & {*data.dims, *data.coords}:
        raise InputError(f'The data already have a coordinate "{name}". Rename it.', "data")
    return Cells(
        make,
        inputs,
        core,
        own,
        arguments,
        request.outputs,
        dims,
        sizes | added,
        request.suction,
        request.draws,
    )


def _is_built_in(output: Quantity) -> bool:
    return getattr(output.function, "__module__", "").startswith("vadose.quantities")


def _whole(variable: DataArray, core: Dims) -> DataArray:
    """The variable with one chunk along each of its `core` dimensions."""
    if not variable.chunks or all(len(variable.chunksizes[dim]) == 1 for dim in core):
        return variable
    chunks: dict[Hashable, Any] = dict.fromkeys(core, -1)
    across = [dim for dim in variable.dims if dim not in core]
    cells = math.prod(max(variable.chunksizes[dim]) for dim in across)
    each = variable.dtype.itemsize * math.prod(variable.sizes[dim] for dim in core)
    if across and cells * each > LARGEST_CHUNK:
        longest = max(across, key=lambda dim: max(variable.chunksizes[dim]))
        chunks[longest] = max(max(variable.chunksizes[longest]) * LARGEST_CHUNK // (cells * each), 1)
    return variable.chunk(chunks)


def _arrays(job: Cells, variables: list[DataArray], across: Dims) -> list[np.ndarray]:
    """The values, each with an axis for every dimension of the cells, and then its own."""
    pairs = zip(variables, job.own.values(), strict=True)
    return [each.variable.set_dims(across + own).values for each, own in pairs]


def _declared(job: Cells) -> dict[str, Result] | None:
    """The results for one unknown cell, if their names and sizes are known without a calculation."""
    layout = {}
    for name, output in job.outputs.items():
        dims = job.axes(name, output)
        if not set(dims) <= job.sizes.keys():
            return None
        if job.draws:
            layout[name] = ((*dims, "quantile"), output.unit)
            layout[f"{name}_mean"] = (dims, output.unit)
        else:
            layout[name] = (dims, output.unit)
    if not job.dims.keys() <= layout.keys():
        return None
    return {
        name: Result(np.full([job.sizes[dim] for dim in dims], np.nan), dims, unit)
        for name, (dims, unit) in layout.items()
    }


def _all_unknown(job: Cells, across: Dims) -> dict[str, Result]:
    layout = _declared(job)
    if layout is None:
        raise InputError(
            "Every cell has a NaN, so the lengths of the axes in dims are unknown. Give the data a "
            "coordinate for each.",
            "data",
        )
    shape = tuple(job.sizes[dim] for dim in across)
    return {
        name: replace(each, values=np.full(shape + each.values.shape, np.nan))
        for name, each in layout.items()
    }


def _tried(job: Cells, variables: list[DataArray], across: Dims) -> dict[str, Result]:
    """The results for the first known cell. Chunks are read one at a time, until one has such a cell."""
    cuts = []
    for dim in across:
        edges = {0, job.sizes[dim]}
        for each in variables:
            edges.update(itertools.accumulate(each.chunksizes.get(dim, ())))
        cuts.append([slice(*pair) for pair in itertools.pairwise(sorted(edges))])
    for block in itertools.product(*cuts):
        where = dict(zip(across, block, strict=True))
        parts = [each.isel(where, missing_dims="ignore") for each in variables]
        if found := job.results(_arrays(job, parts, across), most=1):
            return found
    return _all_unknown(job, ())


@dataclass(frozen=True)
class _Chunk:
    """`job` as a function that always gives arrays of these names, with these last axes."""

    job: Cells
    shapes: dict[str, tuple[int, ...]]

    def __call__(self, *arrays: np.ndarray) -> Array | tuple[Array, ...]:
        pairs = zip(arrays, self.job.own.values(), strict=True)
        cells = np.broadcast_shapes(*(each.shape[: each.ndim - len(own)] for each, own in pairs))
        found = self.job.results(arrays)
        if found and found.keys() != self.shapes.keys():
            raise InputError(
                f"The outputs gave {list(found)}, not {list(self.shapes)}. On a lazy map, give a function "
                "that returns a mapping in a list, as in outputs=[balance].",
                "outputs",
            )
        results = []
        for name, shape in self.shapes.items():
            values = found[name].values if found else np.full(cells + shape, np.nan)
            check_size(name, values.shape[len(cells) :], shape)
            results.append(values)
        return results[0] if len(results) == 1 else tuple(results)


def _lazy(job: Cells, variables: list[DataArray], layout: dict[str, Result]) -> dict[str, Result]:
    import xarray as xr

    shapes = {name: each.values.shape[each.values.ndim - len(each.dims) :] for name, each in layout.items()}
    sizes: dict[Hashable, int] = {}
    for name, each in layout.items():
        check_size(name, shapes[name], tuple(map(sizes.setdefault, each.dims, shapes[name])))
    found = xr.apply_ufunc(
        _Chunk(job, shapes),
        *(each.variable for each in variables),
        input_core_dims=list(job.own.values()),
        output_core_dims=[each.dims for each in layout.values()],
        dask="parallelized",
        output_dtypes=[float] * len(layout),
        dask_gufunc_kwargs={"output_sizes": sizes, "allow_rechunk": True},
    )
    arrays = found if isinstance(found, tuple) else [found]
    return {name: replace(layout[name], values=each.data) for name, each in zip(layout, arrays, strict=True)}
