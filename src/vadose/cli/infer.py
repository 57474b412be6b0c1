"""`vadose infer`: a column's inputs, learned from probes and lysimeters."""

import argparse
import importlib.util
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from vadose.cli.shared import study_options as studies
from vadose.cli.shared.figures import check_plot, figure_at
from vadose.common.checks import Array
from vadose.common.writing import check_output
from vadose.errors import InputError
from vadose.files.column_study import Layering
from vadose.files.infer_study import Measurements, from_start, infer_table, read_measurements
from vadose.files.posterior import Named, posterior_path
from vadose.files.saved_studies import save_study
from vadose.files.study_file import Section, read_study
from vadose.flow.probes import DAY
from vadose.flow.scenario import Site
from vadose.plot import inference as plots
from vadose.studies.inference.infer import infer
from vadose.studies.inference.results import Inference
from vadose.studies.outputs import Output
from vadose.uncertainty.inputs import Inputs

BAND = 0.9
LONG_LEAD = 3  # years
LEVELS = (0.05, 0.5, 0.95)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", type=Path, help="a TOML study file with [column] and [infer] tables")
    parser.add_argument("--output", type=Path, metavar="FILE", help="the posterior, as .npz")
    parser.add_argument(
        "--hold-back", nargs=2, metavar=("FROM", "TO"), help="the days to test on, and not to learn from"
    )
    studies.add_running(parser)
    studies.add_sampling(parser, "the runs")
    parser.epilog = (
        "Without --output, the posterior goes to the file that the study names as its posterior, or else to "
        "one named after the study, in the current folder. With no file named, a plot goes there too."
    )


def run(arguments: argparse.Namespace) -> None:
    top = read_study(arguments.study)
    table = infer_table(top)
    if "column" not in top:
        raise top.error("vadose infer learns the inputs of a column, so the file needs a [column] table.")
    options = studies.sampling(arguments, table) | {"misfit": table.get("misfit", bool, True)}
    options["max_evaluations"] = table.get("max_evaluations", int, None)
    layers, scenario = studies.read_column(top)
    scenario = from_start(top, scenario)
    if earlier := _prepare_files(arguments, top):
        layers = studies.with_learned(top, layers, earlier)
        print(f"{earlier} is the prior, so any measurement that it has seen counts twice.", file=sys.stderr)
    centre = _centre(top, layers)
    thickness = float(centre.column.thickness)
    measurements = read_measurements(top, scenario.weather, thickness, arguments.hold_back)
    sys.stderr.writelines(f"Read {each}\n" for each in measurements.descriptions)
    series = measurements.series
    probes = measurements.output(scenario)
    years = min(each.probe.begin[0] for each in series.values()) / DAY / 365.25
    if years > LONG_LEAD and "start" not in table:
        print(
            f"Each run goes through {years:.0f} years of weather before the first measurement. To save that "
            "time, give [infer] a start, such as the day a year before it.",
            file=sys.stderr,
        )

    with studies.running(arguments, top) as how:
        before = probes(centre)
        found = infer(
            Named(layers.constructor, layers.models),
            layers.inputs,
            outputs=[Output("probes", probes, {name: each.probe.unit for name, each in series.items()})],
            observed={name: each.learned for name, each in series.items()},
            error={name: each.error for name, each in series.items()},
            correlation=layers.correlation,
            **options,
            **how,
        )

    save_study(found, arguments.output)
    assert found.draws is not None
    predicted = {
        name: plots.Prediction(before[name], found[name].quantile(0.5), found[name].interval(BAND))
        for name in series
    }
    if arguments.plot:
        with figure_at(arguments.plot) as figure:
            plots.learning(figure, series, predicted, measurements.held_back, found.prior_draws, found.draws)
    print(f"Wrote {' and '.join(str(each) for each in (arguments.output, arguments.plot) if each)}.")
    _show_run(found)
    _show_scores(measurements, predicted, held=False)
    if measurements.held_back:
        _show_scores(measurements, predicted, held=True)
    _show_inputs(found.prior_draws, found.draws)


def _prepare_files(arguments: argparse.Namespace, top: Section) -> Path | None:
    """Fill in the default files, and check them. Return any earlier posterior, which is then the prior."""
    named = posterior_path(top)
    stem = f"{arguments.study.stem}_infer"
    if not (arguments.output or arguments.plot) and importlib.util.find_spec("matplotlib"):
        arguments.plot = Path(f"{stem}.png")
    arguments.output = arguments.output or named or Path(f"{stem}.npz")
    if arguments.output.suffix.lower() != ".npz":
        raise InputError(f"A posterior is a .npz file, which {arguments.output} is not.")
    sources = studies.sources(top)
    if named and named.resolve() == arguments.output.resolve():
        sources.remove(named)
        named = None
    if arguments.checkpoint:
        check_output(arguments.checkpoint, inputs=[*sources, arguments.output])
        sources.append(arguments.checkpoint)
    check_output(arguments.output, inputs=sources)
    check_plot(arguments.plot, sources)
    return named


def _centre(top: Section, layers: Layering) -> Site:
    """The column with every input at its median."""
    with top.table("column").blame():
        inputs = Inputs(layers.constructor, layers.inputs)
        if not inputs.names:
            raise InputError("No input has a distribution, so there is nothing to learn. Give some one.")
        return Site.of(layers.constructor(**inputs.arguments(np.zeros(inputs.dimensions))))


def _show_run(found: Inference) -> None:
    line = f"{found.model}: {found.samples:,} members with seed {found.seed}, in {found.evaluations:,} runs."
    if found.dropped:
        line += f" {found.dropped:,} of those failed."
    if not found.converged:
        line += " It did not converge."
    print(line)


def _show_scores(
    measurements: Measurements, predicted: Mapping[str, plots.Prediction], *, held: bool
) -> None:
    rows = [["series", "unit", "count", "prior RMSE", "bias", "posterior RMSE", "bias", "in 90 % band"]]
    for name, measured in measurements.series.items():
        count, *errors, inside = measured.scores(*predicted[name], held=held)
        if count:
            figures = [f"{each:.3g}" for each in errors]
            rows.append([name, measured.probe.unit, f"{count:,}", *figures, f"{100 * inside:.0f} %"])
    _show("Held back" if held else "Learned from", rows)


def _show_inputs(before: Mapping[str, Array], after: Mapping[str, Array]) -> None:
    rows = [["input", "before: q05", "q50", "q95", "after: q05", "q50", "q95"]]
    for name, draws in after.items():
        label = f"{name} (all strata)" if draws.ndim > 1 else name
        rows.append([label, *_quantiles(before[name]), *_quantiles(draws)])
    _show("Inputs", rows)


def _quantiles(draws: Array) -> list[str]:
    return [f"{each:.3g}" for each in np.nanquantile(draws, LEVELS)]


def _show(title: str, rows: Sequence[Sequence[str]]) -> None:
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    print(f"\n{title}")
    for name, *cells in rows:
        print("  ".join(["", name.ljust(first), *map(str.rjust, cells, widths)]))
