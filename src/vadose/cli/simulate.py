"""`vadose simulate`: a Monte Carlo study from a study file."""

import argparse

import numpy as np

from vadose.cli.shared import study_options as studies
from vadose.common.checks import FRACTION, Array
from vadose.files.study_file import read_limits, read_study
from vadose.plot.studies import bands
from vadose.studies.monte_carlo import monte_carlo
from vadose.studies.quantiles import Statistics


def add_arguments(parser: argparse.ArgumentParser) -> None:
    studies.add_common(parser, "the statistics")
    studies.add_sampling(parser)
    parser.add_argument(
        "--sweep", action="store_true", help="give the chance of breaking each limit at each value of [sweep]"
    )


def run(arguments: argparse.Namespace) -> None:
    top = read_study(arguments.study)
    table = top.table("simulate")
    table.allow("samples", "seed", "sampler", "precision", "invalid", "quantiles", "exceedance", "target")
    options = studies.sampling(arguments, table) | {"invalid": table.get("invalid", str, "raise")}
    if isinstance(table.values.get("precision"), dict):
        precision = table.table("precision")
        options["precision"] = {name: precision.get(name, float) for name in precision.values}
    else:
        options["precision"] = table.get("precision", float, None)
    if arguments.sweep:
        from vadose.cli import chances  # only here, since it loads the columns

        chances.run(arguments, top, options)
        return
    soil, curves = studies.described(arguments, top)
    with table.blame():
        levels = FRACTION.check("quantiles", table.items("quantiles", float, [0.05, 0.5, 0.95]))
    names = studies.output_names(curves["outputs"])
    exceedance = table.table("exceedance").allow(*names)
    thresholds = {name: exceedance.items(name, float, []) for name in names}
    for name, limit in read_limits(top, names).items():
        if limit not in thresholds[name]:
            thresholds[name].append(limit)
    studies.prepare_files(arguments, top, "simulate", len(curves["outputs"]) * len(curves["suction"]))

    with studies.running(arguments, top) as how:
        study = monte_carlo(
            soil.constructor, soil.inputs, correlation=soil.correlation, **curves, **options, **how
        )

    found = {name: _statistics(study[name], levels, thresholds[name]) for name in study}
    headings = dict.fromkeys(heading for columns in found.values() for heading in columns)
    chunks = []
    for name, columns in found.items():
        suction = studies.suction_of(study, name)
        blank = np.full(1 if suction is None else len(suction), np.nan)
        labels = {"output": [name] * len(blank), "unit": [study.units[name]] * len(blank)}
        values = {heading: np.atleast_1d(columns.get(heading, blank)) for heading in headings}
        chunks.append(labels | {"suction_kPa": blank if suction is None else suction} | values)
    studies.write_files(arguments, study, chunks, bands, thresholds)
    print(studies.draws_of(study))
    for name, columns in found.items():
        brief = {key: values for key, values in columns.items() if key not in ("minimum", "maximum")}
        studies.show(
            f"{name} ({study.units[name]})".removesuffix(" (1)"), studies.suction_of(study, name), brief
        )


def _statistics(found: Statistics, levels: Array, thresholds: list[float]) -> dict[str, Array]:
    columns = {name: getattr(found, name) for name in ("mean", "std", "standard_error", "minimum", "maximum")}
    columns |= {
        f"q{100 * level:02.10g}": each for level, each in zip(levels, found.quantile(levels), strict=True)
    }
    columns |= {f"above_{value:.10g}": found.exceedance(value) for value in thresholds}
    for value in thresholds:
        ends = found.exceedance_interval(value)
        columns |= {
            f"above_{value:.10g}_{end}": each for end, each in zip(("low", "high"), ends, strict=True)
        }
    return columns
