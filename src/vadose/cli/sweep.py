"""`vadose sweep`: a model over a grid of inputs, from a study file."""

import argparse
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from vadose.cli.shared import study_options as studies
from vadose.files.column_fields import Holding, medians
from vadose.files.study_file import Section, read_limits, read_study
from vadose.plot.studies import family
from vadose.studies.grids import Chunks
from vadose.studies.results import Sweep
from vadose.studies.sweep import sweep
from vadose.uncertainty.inputs import Inputs, check_names

ROWS = 2**18  # of the table, at a time
LISTED = 8  # neighbouring values on the terminal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    studies.add_common(parser, "a row for each soil and suction")
    parser.add_argument("--store", metavar="NAME.zarr", help="write to this Zarr store, and resume from it")


def run(arguments: argparse.Namespace) -> None:
    if arguments.output and arguments.output.suffix.lower() == ".zarr" and not arguments.store:
        arguments.store, arguments.output = arguments.output, None
    top = read_study(arguments.study)
    table = top.table("sweep")
    axes = {name: _axis(table, name) for name in table.values}
    if not axes:
        raise top.error("A sweep needs its axes, as in:\n[sweep]\nvoid_ratio = [0.6, 0.7, 0.8]")
    soil, curves = studies.described(arguments, top, axes)
    limits = read_limits(top, studies.output_names(curves["outputs"]))
    with table.blame():
        check_names(soil.constructor, soil.inputs | axes)
        others = Inputs(dict, {name: value for name, value in soil.inputs.items() if name not in axes})
    held = medians(others)
    profiles = {name: held[name] for name in others.fields if np.ndim(held[name])}
    constructor = Holding(soil.constructor, profiles) if profiles else soil.constructor
    inputs = axes | {name: value for name, value in held.items() if name not in profiles}
    studies.prepare_files(
        arguments, top, "sweep", math.prod(map(len, axes.values())) * len(curves["suction"])
    )
    with studies.running(arguments, top) as how:
        result = sweep(constructor, inputs, store=arguments.store, **curves, **how)
    marks = {name: [limit] for name, limit in limits.items()}
    studies.write_files(arguments, result, _table(result), family, marks)
    sizes = " by ".join(f"{len(values):,} {name}" for name, values in axes.items())
    suctions = "" if "column" in top else f", at {len(result.suction):,} suctions"
    print(f"{result.model}: {sizes}{suctions}.")
    studies.show_medians({name: held[name] for name in others.names})
    if len(result.axes) == 1:
        _show_passing(result, limits)


def _show_passing(result: Sweep, limits: dict[str, float]) -> None:
    """The values of the one axis at which each output is under its limit, at every suction."""
    ((axis, labels),) = result.axes.items()
    step = max(1, ROWS // result.suction.size)
    for name, limit in limits.items():
        parts = (result[name][first : first + step] for first in range(0, len(labels), step))
        under = np.concatenate([(part < limit).reshape(len(part), -1).all(axis=1) for part in parts])
        amount = f"{limit:g} {result.units[name]}".removesuffix(" 1").strip()
        where = f"{axis} = {_listed(labels, under)}" if under.any() else f"no {axis} of the sweep"
        print(f"{name} stays under {amount} for {where}.")


def _listed(labels: Any, chosen: Any) -> str:
    """The chosen labels. A long run of neighbours is given by its ends."""
    places = np.flatnonzero(chosen)
    words = []
    for run in np.split(places, np.flatnonzero(np.diff(places) > 1) + 1):
        if len(run) > LISTED:
            words.append(f"{_label(labels[run[0]])} to {_label(labels[run[-1]])}")
        else:
            words += map(_label, labels[run])
    return ", ".join(words)


def _label(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:g}"


def _axis(table: Section, name: str) -> Any:
    value = table.values[name]
    first = value[0] if isinstance(value, list) and value else value
    return table.items(name, str) if isinstance(first, str) else table.series(name)


def _heading(result: Sweep, name: str) -> str:
    """As in the table of `vadose predict`: the name, and the unit of whatever is not a fraction."""
    unit = result.units.get(name, "1").replace("1/", "per_").replace("/", "_")
    return name if unit in ("1", "m3_m3") else f"{name}_{unit}"


def _table(result: Sweep) -> Iterator[dict[str, Any]]:
    has_curves = any(studies.suction_of(result, name) is not None for name in result)
    axes = result.axes | ({"suction": result.suction} if has_curves else {})
    chunks = Chunks.of(tuple(map(len, axes.values())), ROWS)
    for box in map(chunks.box, range(chunks.count)):
        places = np.mgrid[box]
        columns = {name: labels[at] for (name, labels), at in zip(axes.items(), places, strict=True)}
        for name, values in result.items():
            part = values[box[: values.ndim]]
            columns[name] = np.broadcast_to(
                part[..., None] if part.ndim < len(box) else part, places[0].shape
            )
        yield {_heading(result, name): values.ravel() for name, values in columns.items()}
