"""`vadose sensitivity`: Sobol indices from a study file."""

import argparse
from collections.abc import Iterator

import numpy as np

from vadose.cli.shared import study_options as studies
from vadose.common.checks import Array
from vadose.files.study_file import read_study
from vadose.plot.studies import indices
from vadose.studies.results import Sensitivity, layout
from vadose.studies.sensitivity import sensitivity


def add_arguments(parser: argparse.ArgumentParser) -> None:
    studies.add_common(parser, "the indices, with 95 %% intervals")
    studies.add_sampling(parser)


def run(arguments: argparse.Namespace) -> None:
    top = read_study(arguments.study)
    soil, curves = studies.described(arguments, top)
    table = top.table("sensitivity").allow("samples", "seed", "sampler", "log_conductivity")
    options = studies.sampling(arguments, table) | {
        "log_conductivity": table.get("log_conductivity", bool, False)
    }
    rows = len(curves["outputs"]) * len(curves["suction"]) * len(soil.inputs)
    studies.prepare_files(arguments, top, "sensitivity", rows)
    with studies.running(arguments, top) as how:
        result = sensitivity(
            soil.constructor, soil.inputs, correlation=soil.correlation, **curves, **options, **how
        )
    studies.write_files(arguments, result, _table(result), indices)
    print(f"{result.model}: {result.samples:,} {result.sampler} draws with seed {result.seed}.")
    for name, found in result.items():
        totals = dict(zip(result.factors, found.total, strict=True))
        totals["within"] = (found.total_interval()[1] - found.total).max(axis=0)
        scale = "log10 " if options["log_conductivity"] and layout(result, name).logarithmic else ""
        studies.show(f"Total indices of {scale}{name}", studies.suction_of(result, name), totals)


def _table(result: Sensitivity) -> Iterator[dict[str, object]]:
    for name, found in result.items():
        suction = studies.suction_of(result, name)
        suction = np.full(1, np.nan) if suction is None else suction
        columns: dict[str, Array] = {}
        for order in ("first_order", "total"):
            low, high = getattr(found, f"{order}_interval")()
            columns |= {order: getattr(found, order), f"{order}_low": low, f"{order}_high": high}
        for i, factor in enumerate(result.factors):
            labels = {
                "output": [name] * len(suction),
                "factor": [factor] * len(suction),
                "suction_kPa": suction,
            }
            yield labels | {heading: np.atleast_1d(values[i]) for heading, values in columns.items()}
