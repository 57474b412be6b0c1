"""`vadose simulate --sweep`: the chance of breaking each limit, at each value of one input of a column."""

import argparse
from collections.abc import Mapping
from typing import Any

import numpy as np

from vadose.cli.shared import study_options as studies
from vadose.cli.shared.figures import panels
from vadose.common.checks import Array
from vadose.common.table_writers import write_table
from vadose.files.posterior import posterior_path
from vadose.files.saved_studies import save_study
from vadose.files.study_file import Section, read_limits
from vadose.flow.scenario import Alternatives, Compared
from vadose.plot.studies import chances
from vadose.studies.monte_carlo import monte_carlo
from vadose.studies.outputs import Output
from vadose.studies.results import Study
from vadose.uncertainty.inputs import check_names

MOST_VALUES = 100
Table = dict[str, Array]


def run(arguments: argparse.Namespace, top: Section, options: Mapping[str, Any]) -> None:
    """`options` are those of `monte_carlo`."""
    axis, values = _axis(top)
    target = top.table("simulate").get("target", float, None)
    if target is not None and not 0 < target < 1:
        raise top.table("simulate").error(f"target must be a chance between 0 and 1, not {target:g}.")
    if options["precision"] is not None:
        raise top.table("simulate").error("precision is that of a mean, so --sweep takes only samples.")
    layers, scenario = studies.read_column(top, [axis])
    layers = studies.with_learned(top, layers, posterior_path(top, arguments.posterior), [axis])
    limits = read_limits(top, scenario.wanted)
    if not limits:
        raise top.error(f"--sweep needs a limit, as in limits = {{ {scenario.wanted[0]} = 3 }}.")
    with top.table("sweep").blame():
        check_names(layers.constructor, layers.inputs | {axis: None})
    studies.prepare_files(arguments, top, "chances", len(values) * len(limits))
    compared = Compared(scenario, axis)
    units = {compared.name(name, value): scenario.units[name] for name in scenario.wanted for value in values}
    with studies.running(arguments, top) as how:
        study = monte_carlo(
            Alternatives(layers.constructor, axis, values),
            {name: value for name, value in layers.inputs.items() if name != axis},
            correlation={pair: r for pair, r in (layers.correlation or {}).items() if axis not in pair},
            suction=[0.0],
            outputs=[Output("column", compared, units)],
            **options,
            **how,
        )

    tables = {name: _table(study, compared, values, name, limit) for name, limit in limits.items()}
    events = {name: scenario.failing(name, limit) for name, limit in limits.items()}
    if arguments.output and arguments.output.suffix.lower() == ".npz":
        save_study(study, arguments.output)
    elif arguments.output:
        rows = len(values)
        chunks = [
            {"output": np.full(rows, name), "limit": np.full(rows, limit), **tables[name]}
            for name, limit in limits.items()
        ]
        write_table(arguments.output, chunks)
    if arguments.plot:
        with panels(arguments.plot, len(limits)) as axes:
            for (name, table), ax in zip(tables.items(), axes, strict=True):
                label = f"{axis} (m)" if axis.endswith(("_thickness", "root_depth")) else axis
                ends = (table["low"], table["high"])
                chances(ax, label, table[axis], table["chance"], ends, events[name], target)
    print(f"Wrote {' and '.join(str(each) for each in (arguments.output, arguments.plot) if each)}.")
    print(f"{studies.draws_of(study)} Each {axis} has the same draws.")
    for name, table in tables.items():
        studies.show(f"The chance that {events[name]}, with its 95 % interval", None, table)
        if target is not None:
            print(*verdict(axis, table, target, study.samples), sep="\n")


def _axis(top: Section) -> tuple[str, tuple[float, ...]]:
    """The swept input, and its values in ascending order."""
    table = top.table("sweep")
    if "column" not in top:
        raise top.error("--sweep compares columns, so the file needs a [column] table.")
    if len(table.values) != 1:
        raise top.error("--sweep needs one axis, as in:\n[sweep]\ncover_thickness = [0.6, 0.8, 1.0]")
    (axis,) = table.values
    values = table.series(axis)
    if len(values) > MOST_VALUES:
        raise table.error(f"Each value takes a whole study, so --sweep takes {MOST_VALUES} at most.")
    return axis, tuple(sorted({float(f"{value:.10g}") for value in values}))


def _table(study: Study, compared: Compared, values: tuple[float, ...], name: str, limit: float) -> Table:
    found = [study[compared.name(name, value)] for value in values]
    low, high = np.transpose([each.exceedance_interval(limit) for each in found])
    chance = np.array([each.exceedance(limit) for each in found])
    if compared.scenario.has_lower_limit(name):
        chance, low, high = 1 - np.array([chance, high, low])
    return {compared.axis: np.array(values), "chance": chance, "low": low, "high": high}


def verdict(axis: str, table: Table, target: float, samples: int) -> list[str]:
    """The least value whose whole interval is below the target, and the doubts about the others."""
    values = table[axis]
    meets = table["high"] < target
    fails = table["low"] >= target
    least = values[meets].min(initial=np.inf)
    lines = [f"No {axis} of the sweep is shown to have a chance below {target:g}."]
    if meets.any():
        lines = [f"The least {axis} whose chance is shown to be below {target:g} is {least:g}."]
    lost = np.isnan(table["chance"])
    if (unsure := ~meets & ~fails & ~lost & (values < least)).any():
        lines.append(f"For {_listed(values[unsure])}, {samples:,} draws cannot tell. Raise --samples.")
    if (above := ~meets & (values > least)).any():
        lines.append(f"A greater value is not always safer: it is not shown for {_listed(values[above])}.")
    if lost.any():
        lines.append(f"For {_listed(values[lost])}, some runs did not converge, so the chance is not known.")
    return lines


def _listed(values: Array) -> str:
    return ", ".join(f"{value:g}" for value in values)
