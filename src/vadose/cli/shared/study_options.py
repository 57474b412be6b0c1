"""What the commands of studies share: their options, the cluster, and the files they write."""

import argparse
import concurrent.futures
import importlib.util
import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from vadose.cli.shared.figures import check_plot, panels
from vadose.common.table_writers import check_table, write_table
from vadose.common.writing import check_output
from vadose.errors import InputError, require
from vadose.files.posterior import Described, posterior_path, with_posterior
from vadose.files.saved_studies import save_study
from vadose.files.study_file import Section, Soil, measured_paths, read_outputs, read_soil, saved_files
from vadose.studies.outputs import Output, Outputs
from vadose.studies.results import Result, Study, layout

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from vadose.files.column_study import Layering
    from vadose.flow.scenario import Scenario

SHOWN = 11  # suctions on the terminal


def add_common(parser: argparse.ArgumentParser, table: str) -> None:
    parser.add_argument("study", type=Path, help="a TOML study file")
    parser.add_argument(
        "--output",
        type=Path,
        metavar="FILE",
        help=f"{table}, as .csv, .xlsx, .json or .parquet; or .npz for vadose.load_study",
    )
    add_posterior(parser)
    add_running(parser)
    parser.epilog = "With no file named, a table and a plot named after the study go in the current folder."


def add_posterior(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--posterior", type=Path, metavar="FILE", help="from vadose infer, in place of the file's; or none"
    )


def add_running(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--plot", type=Path, metavar="FILE", help="a figure, as .png, .svg or .pdf")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on the Dask cluster with this scheduler")
    parser.add_argument(
        "--trust-checkpoint",
        action="store_true",
        help="vouch that this study made the checkpoint or store, where vadose cannot tell",
    )
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")


def add_sampling(parser: argparse.ArgumentParser, kept: str = "the totals") -> None:
    parser.add_argument("--samples", type=float, metavar="N", help="in place of the file's, such as 1e6")
    parser.add_argument("--seed", type=int, metavar="N", help="in place of the file's")
    parser.add_argument("--checkpoint", type=Path, metavar="FILE", help=f"keep {kept} here, and resume")


def sampling(arguments: argparse.Namespace, table: Section) -> dict[str, Any]:
    """The options of a sampled study that the file or the command line gives."""
    kinds = {"samples": int, "seed": int, "sampler": str}
    options = {key: table.get(key, kind) for key, kind in kinds.items() if key in table}
    given = {key: getattr(arguments, key) for key in ("samples", "seed", "checkpoint")}
    return options | {key: value for key, value in given.items() if value is not None}


def described(
    arguments: argparse.Namespace, top: Section, supplied: Collection[str] = ()
) -> tuple["Soil | Layering", dict[str, Any]]:
    """The soil or column of a study file, with any posterior, and its `suction` and `outputs`, checked."""
    posterior = posterior_path(top, arguments.posterior)
    if "column" in top:
        layers, scenario = read_column(top, supplied)
        layers = with_learned(top, layers, posterior, supplied)
        return layers, {"suction": [0.0], "outputs": [Output("column", scenario, scenario.units)]}
    return with_learned(top, read_soil(top, supplied=supplied), posterior, supplied), _curves(top)


def read_column(top: Section, supplied: Collection[str] = ()) -> tuple["Layering", "Scenario"]:
    """The layers and the conditions of [column]. How their files were read is said on the standard error."""
    from vadose.files.column_study import read_layers, read_scenario

    layers = read_layers(top, supplied=supplied)
    scenario = read_scenario(top)
    sys.stderr.writelines(f"Read {each}\n" for each in (scenario.weather.description, *layers.descriptions))
    return layers, scenario


def with_learned(top: Section, own: Described, path: Path | None, swept: Collection[str] = ()) -> Described:
    """With the inputs of any posterior. What was taken is said on the standard error."""
    if path is None:
        return own
    with top.blame():
        learned, remarks = with_posterior(own, path, swept)
    print(*remarks, sep="\n", file=sys.stderr)
    return learned


def sources(top: Section, posterior: Path | None = None) -> list[Path]:
    """The files that no output may overwrite: all that the study names, and a `posterior` that was given."""
    paths = [top.path, *saved_files(top)]
    paths += filter(None, {posterior_path(top), posterior_path(top, posterior)})
    if "column" in top:
        from vadose.files.column_boreholes import borehole_paths
        from vadose.files.column_study import weather_path

        paths += [weather_path(top), *borehole_paths(top)]
    return paths + measured_paths(top)


def output_names(outputs: Iterable[Output]) -> list[str]:
    """The names of the results that a study file's outputs give."""
    return [name for each in outputs for name in getattr(each.source, "wanted", [each.name])]


def _curves(top: Section) -> dict[str, Any]:
    outputs = read_outputs(top)
    with top.blame():
        checked = Outputs(outputs, top.series("suction", "log") if "suction" in top else None)
    return {"suction": checked.suction, "outputs": outputs}


def prepare_files(arguments: argparse.Namespace, top: Section, command: str, rows: int) -> None:
    """Fill in the default files, and refuse now whatever could not be written later."""
    kept = getattr(arguments, "checkpoint", None)
    if not (arguments.output or arguments.plot or getattr(arguments, "store", None)):
        name = f"{arguments.study.stem}_{command}"
        arguments.output = Path(f"{name}.csv" if rows <= 10**6 else f"{name}.npz")
        arguments.plot = Path(f"{name}.png") if importlib.util.find_spec("matplotlib") else None
    inputs = sources(top, arguments.posterior)
    if kept:
        check_output(kept, inputs=inputs)
        inputs.append(kept)
    if arguments.output and arguments.output.suffix.lower() == ".npz":
        check_output(arguments.output, inputs=inputs)
    elif arguments.output:
        check_table(arguments.output, inputs=inputs, rows=rows)
    check_plot(arguments.plot, inputs)


@contextmanager
def running(arguments: argparse.Namespace, top: Section) -> Iterator[dict[str, Any]]:
    """Yield a study's `executor`, `progress` and `trust_checkpoint`."""
    with _cluster(arguments.scheduler) if arguments.scheduler else nullcontext() as executor, top.blame():
        yield {
            "executor": executor,
            "progress": not arguments.quiet,
            "trust_checkpoint": arguments.trust_checkpoint,
        }


@contextmanager
def _cluster(address: str) -> Iterator[Any]:
    distributed = require("distributed", "cluster")
    try:
        client = distributed.Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach the Dask scheduler at {address}: {error}") from None
    with client:
        if not client.nthreads():
            print(f"Waiting for a worker to join {address}.", file=sys.stderr)
        try:
            yield client
        except (distributed.KilledWorker, concurrent.futures.CancelledError) as error:
            raise ConnectionError(f"The cluster at {address} failed: {error}") from None


def show(title: str, suction: Any, columns: Mapping[str, ArrayLike]) -> None:
    """A short table on the terminal, at some of the suctions. Without them it has one row."""
    if suction is not None:
        rows = np.linspace(0, len(suction) - 1, min(len(suction), SHOWN)).round().astype(int)
        columns = {"kPa": suction[rows]} | {name: np.asarray(each)[rows] for name, each in columns.items()}
    cells = [[name, *(f"{value:.4g}" for value in np.atleast_1d(each))] for name, each in columns.items()]
    widths = [max(map(len, column)) + 2 for column in cells]
    print(f"\n{title}")
    for row in zip(*cells, strict=True):
        print("".join(map(str.rjust, row, widths)))


def draws_of(study: Study) -> str:
    dropped = f", after {study.dropped:,} impossible or NaN ones were dropped" if study.dropped else ""
    return f"{study.model}: {study.samples:,} {study.sampler} draws with seed {study.seed}{dropped}."


def show_medians(held: Mapping[str, Any]) -> None:
    for name, value in held.items():
        words = f"from {value.min():.4g} to {value.max():.4g}" if np.ndim(value) else f"{value:.4g}"
        print(f"{name} is held at its median, {words}.")


def suction_of(result: Result, name: str) -> Any:
    """The suctions of an output, or None if it is one value for each soil."""
    return result.suction if layout(result, name).curve else None


def write_files(
    arguments: argparse.Namespace,
    result: Result,
    table: Iterable[Mapping[str, Any]],
    draw: Callable[..., Any],
    marks: Mapping[str, Sequence[float]] | None = None,
) -> None:
    """The files come before the terminal's summary, so that a closed pipe loses nothing."""
    if arguments.output and arguments.output.suffix.lower() == ".npz":
        save_study(result, arguments.output)
    elif arguments.output:
        write_table(arguments.output, table)
    if arguments.plot:
        with panels(arguments.plot, len(result)) as axes:
            for name, ax in zip(result, axes, strict=True):
                draw(result, name, ax=ax)
                upright = isinstance(result, Study) and suction_of(result, name) is None
                for value in (marks or {}).get(name, ()):
                    _mark(ax, value, upright=upright)
    written = (getattr(arguments, key, None) for key in ("store", "output", "plot"))
    print(f"Wrote {' and '.join(str(each) for each in written if each)}.")


def _mark(ax: "Axes", value: float, *, upright: bool) -> None:
    """A dashed line at a value of the output, with that value beside it."""
    scale = ax.get_xscale() if upright else ax.get_yscale()
    if not np.isfinite(value) or (scale == "log" and value <= 0):
        return
    line: dict[str, Any] = {"color": "0.25", "linestyle": "--", "linewidth": 1}
    words: dict[str, Any] = {"text": f"{value:g}", "color": "0.25", "textcoords": "offset points"}
    if upright:
        ax.axvline(value, **line)
        ax.annotate(xy=(value, 1), xycoords=ax.get_xaxis_transform(), xytext=(0, 3), ha="center", **words)
    else:
        ax.axhline(value, **line)
        ax.annotate(xy=(1, value), xycoords=ax.get_yaxis_transform(), xytext=(3, 0), va="center", **words)
