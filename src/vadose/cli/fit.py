"""`vadose fit`: one or several models fitted to every curve of a file."""

import argparse
import math
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import vadose as vd
from vadose.cli.shared import file_options as reading
from vadose.cli.shared.figures import check_plot, panels
from vadose.common.checks import Array
from vadose.common.table_writers import check_table, write_table
from vadose.common.writing import check_output
from vadose.errors import InputError, unknown
from vadose.files.saved_models import save_curves
from vadose.fitting.compare import Comparison, compare
from vadose.fitting.doubts import UNPINNED
from vadose.fitting.fit import fit
from vadose.fitting.fitted import Fit, columns, unpinned
from vadose.fitting.unknowns import name_of, needs_only_points, pore_space
from vadose.models import catalog, declared
from vadose.models.base import Model
from vadose.models.declared import Constructor, arguments_of, kind_of
from vadose.plot import style
from vadose.readers.matching import matched
from vadose.readers.reading import counted
from vadose.readers.retention import read_conductivity, read_retention

Columns = dict[str, NDArray[np.generic]]

MOST_SHOWN, MOST_PLOTTED, MOST_MODELS_PLOTTED = 50, 12, 5
ESTIMATED_AT = (1, 10, 100, 1500)  # kPa
SET_BY_ESTIMATE = ("conductivity_method", "lower_limit", "tortuosity", "macropores", "film_flow")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    def repeated(option: str, metavar: str, text: str) -> None:
        parser.add_argument(option, action="append", default=[], metavar=metavar, help=text)

    parser.add_argument(
        "points", type=Path, help="a table of suction and water content, for one soil or many"
    )
    repeated("--model", "NAME", "van-genuchten (default), pdi, ...; repeat it to compare, or give all")
    repeated("--fix", "NAME=VALUE", "hold an argument, as in theta_r=0 or psi_r=none")
    repeated("--free", "NAME", "fit an argument besides the usual ones, as in m")
    repeated("--bound", "NAME=LOW:HIGH", "fit an argument within bounds, as in n=1.1:5")
    parser.add_argument("--conductivity", type=Path, metavar="FILE", help="measured k, to fit jointly")
    parser.add_argument(
        "--estimate-conductivity",
        action="store_true",
        help="estimate k and its 90 %% band from each curve; --fix k_sat=VALUE adds a measured one, in m/s",
    )
    parser.add_argument("--output", "-o", type=Path, metavar="FILE", help=".csv, .xlsx, .json or .parquet")
    parser.add_argument(
        "--save", type=Path, metavar="FILE", help="the fit, or the best, as JSON with its covariance"
    )
    parser.add_argument("--plot", type=Path, metavar="FILE", help=".png, .svg or .pdf")
    parser.add_argument(
        "--allow-mixed", action="store_true", help="fit points as one curve even if they look like two"
    )
    reading.add_options(parser, read_retention, read_conductivity)


def run(arguments: argparse.Namespace) -> None:
    options = _options(arguments)
    if arguments.estimate_conductivity:
        _prepare_estimate(arguments, options)
    _check_outputs(arguments)
    curves = reading.read(read_retention, arguments.points, arguments)
    curves = _unmixed(curves, arguments)
    if len(kinds := {curve.kind for curve in curves}) > 1:
        raise InputError(f"{arguments.points} mixes {' and '.join(sorted(kinds))}: fit them separately.")
    remarks = _settle_measure(arguments, curves[0].kind, options)
    suction, values, labels = _joined({curve.name: (curve.suction, curve.values) for curve in curves})
    data: dict[str, Any] = {curves[0].kind: values, "groups": labels}
    measured_k = _conductivities(arguments, curves, options) if arguments.conductivity else {}
    if measured_k:
        data["conductivity"] = _joined(measured_k)
    result = compare(list(_fits(options, suction, data, "all" in map(str.lower, arguments.model))))
    names = [curve.name for curve in curves]
    order = np.searchsorted(np.unique(labels), names)  # from the order of the file to that of the fits
    soils = {name: each.model for name, each in result.fits.items()}
    tables = {name: columns(each) for name, each in result.fits.items()}
    if arguments.estimate_conductivity:
        soils = {name: each.with_estimated_conductivity() for name, each in soils.items()}
        tables = {name: _with_estimate(tables[name], each) for name, each in soils.items()}
    remarks += _unpinned_lines(result, arguments.estimate_conductivity)

    # Files come first, so that a closed pipe cannot cost them.
    written = []
    if arguments.output:
        write_table(arguments.output, [_table(result, tables, names, order)])
        written.append(f"Wrote the parameters to {arguments.output}.")
    if arguments.save:
        winner = _winner(result)
        save_curves(result.fits[winner], soils[winner], arguments.save, order.tolist(), names)
        written.append(f"Saved {winner} in {arguments.save}.")
    if arguments.plot:
        _plot(arguments.plot, result, soils, curves[:MOST_PLOTTED], order, measured_k)
        some = f"the first {MOST_PLOTTED}" if len(names) > MOST_PLOTTED else "all"
        written.append(f"Plotted {some} in {arguments.plot}.")
    print("\n".join([*_report(result, tables, names, order), *remarks, *written]))


def _unmixed(curves: Any, arguments: argparse.Namespace) -> Any:
    """The curves to fit. One that seems to hold both drying and wetting is refused, or left out."""
    kept = [curve for curve in curves if curve.branch != "mixed" or arguments.allow_mixed]
    for curve in curves:
        if curve.branch == "mixed" and not arguments.allow_mixed:
            message = (
                f"{arguments.points}: {curve.name!r} seems to mix drying and wetting, or several samples."
            )
            if not (arguments.skip_invalid and kept):
                raise InputError(
                    f'{message} Tell them apart in a column headed "branch" or "sample". If it is only '
                    "scatter, add --allow-mixed; --skip-invalid fits the other curves."
                )
            print(f"Left out {message}", file=sys.stderr)
    return kept


def _settle_measure(arguments: argparse.Namespace, kind: str, options: dict[Any, Any]) -> list[str]:
    """Make the models ready for points that are not volumetric. Returns what the report must then say."""
    if kind == "gravimetric_water_content":
        if not all(kind in declared.extras(make).curves for make in options):
            raise InputError(f"{arguments.points} holds gravimetric water content: give --dry-density.")
        return []
    unscaled = [
        own["fixed"]
        for make, own in options.items()
        if kind == "saturation"
        and "porosity" in arguments_of(make)
        and not own["fixed"].keys() & {"porosity", "theta_s"}
    ]
    if unscaled and arguments.estimate_conductivity:
        raise InputError(f"{arguments.points} holds saturation, so an estimate of k needs --porosity.")
    if unscaled and arguments.save:
        raise InputError(f"{arguments.points} holds saturation, so a saved model needs --porosity.")
    for fixed in unscaled:
        fixed["porosity"] = 1.0
    return ["Without --porosity, theta_s and theta_r are degrees of saturation."] if unscaled else []


def _prepare_estimate(arguments: argparse.Namespace, options: dict[Constructor, dict[str, Any]]) -> None:
    """Refuse what an estimate of conductivity would throw away."""
    if arguments.conductivity:
        raise InputError("Measured conductivity beats an estimate: leave out --estimate-conductivity.")
    for own in options.values():
        for name in own["fixed"].keys() & SET_BY_ESTIMATE:
            raise InputError(f"--estimate-conductivity sets {name} itself: do not fix it.")
        own["fixed"]["lower_limit"] = 0.0  # spares the fit its warning about a limit that will not be used


def _with_estimate(table: Columns, soils: Model) -> Columns:
    """A fit's table with k_sat, and with k and its 90 % band at a few suctions."""
    table = {name: values for name, values in table.items() if name != "lower_limit"}
    table |= {"k_sat": soils.k_sat, "macropores": soils.macropores}
    table["conductivity_calibration"] = np.full(soils.shape, soils.conductivity_calibration)
    for suction in ESTIMATED_AT:
        name, (low, high) = f"k_{suction}_kPa", soils.conductivity_interval(suction)
        table |= {name: soils.conductivity(suction), f"{name}_low": low, f"{name}_high": high}
    lacking = np.isnan(soils.macropores) & ~np.isnan(table["rmse"])
    remark = "The curve has no wet end to scale conductivity from: measure nearer to saturation. "
    table["message"] = np.where(lacking, remark + table["message"].astype(object), table["message"])
    return table


def _estimate_lines(table: Columns, i: int) -> Iterator[str]:
    if "conductivity_calibration" in table and not np.isnan(share := table["macropores"][i]):
        path = f"{100 * share:.3g} % of it in macropores" if share else "of the matrix alone"
        yield f"    {'k_sat':<12}{table['k_sat'][i]:<12.2g}m/s, {path}"
        for suction in ESTIMATED_AT:
            k, low, high = (table[f"k_{suction}_kPa{end}"][i] for end in ("", "_low", "_high"))
            yield f"    {'k':<12}{k:<12.2g}m/s at {suction} kPa, with a 90 % band of {low:.2g} to {high:.2g}"


def _unpinned_lines(result: Comparison, estimated: bool) -> Iterator[str]:
    lacking = np.any([unpinned(each) for each in result.fits.values()], axis=0)
    if not lacking.any():
        return
    if lacking.all():
        yield f"{UNPINNED}."
    else:
        yield f"{UNPINNED} in {np.count_nonzero(lacking):,} of the curves."
    if estimated:
        yield "For flow, carry its band through, or give measured k with --conductivity."
    else:
        yield "For flow, give measured k with --conductivity, or else use --estimate-conductivity."


def _check_outputs(arguments: argparse.Namespace) -> None:
    taken = [path for path in (arguments.points, arguments.conductivity) if path]
    check_plot(arguments.plot, taken)
    if arguments.output:
        check_table(arguments.output, inputs=taken)
    if arguments.save:
        check_output(arguments.save, inputs=taken)
        if arguments.save.resolve() in [
            path.resolve() for path in (arguments.output, arguments.plot) if path
        ]:
            raise InputError(f"{arguments.save} is named for two outputs. Give each its own file.")


def _value(text: str) -> Any:
    try:
        return None if text.lower() in ("", "none") else int(text) if text.isdecimal() else float(text)
    except ValueError:
        return text


def _assignments(option: str, texts: list[str]) -> Iterator[tuple[str, str]]:
    for text in texts:
        name, _, value = text.partition("=")
        if not value or (option == "--bound" and value.count(":") != 1):
            form = "NAME=LOW:HIGH" if option == "--bound" else "NAME=VALUE"
            raise InputError(f"{option} takes {form}, not {text!r}.")
        yield name.strip().replace("-", "_"), value.strip()


def _models(names: list[str]) -> list[Constructor]:
    """The constructors by these names. "all" stands for those that need nothing but points."""
    every = [make for make in catalog.constructors().values() if needs_only_points(make)]
    return [
        make for name in names for make in (every if name.lower() == "all" else [catalog.constructor(name)])
    ]


def _fits(
    options: dict[Constructor, dict[str, Any]], suction: Array, data: dict[str, Any], every: bool
) -> Iterator[Fit]:
    """Each model's fit. Among `every` model, one that cannot be fitted is reported and left out."""
    refusals = []
    for make, own in options.items():
        try:
            yield fit(make, suction, **data, **own)
        except InputError as error:
            refusals.append(f"Left out {name_of(make)}: {error}")
            if not every or len(refusals) == len(options):
                raise
    for refusal in refusals:
        print(refusal, file=sys.stderr)


def _options(arguments: argparse.Namespace) -> dict[Any, dict[str, Any]]:
    """The keywords of `fit` for each model. An argument goes to every model that takes it."""
    fixed = {name: _value(text) for name, text in _assignments("--fix", arguments.fix)}
    bounds = {
        name: [*map(_value, text.split(":"))] for name, text in _assignments("--bound", arguments.bound)
    }
    free = [name.strip().replace("-", "_") for names in arguments.free for name in names.split(",")]
    stated = {name: value for name, value in fixed.items() if isinstance(value, int | float) and value > 0}
    porosity = pore_space({"porosity": arguments.porosity} | stated)
    options, known = {}, set[str]()
    for make in _models(arguments.model or ["van-genuchten"]):
        family = [each for each in catalog.constructors().values() if make in (each, kind_of(each))]
        known |= (taken := {name for each in family for name in arguments_of(each)})
        own = {name: value for name, value in fixed.items() if name in taken}
        if porosity is not None and not own.keys() & {"porosity", "void_ratio"}:
            if "porosity" in taken:
                own["porosity"] = porosity
            elif "void_ratio" in taken and porosity < 1 and "void_ratio" not in [*free, *bounds]:
                own["void_ratio"] = porosity / (1 - porosity)
        options[make] = {
            "fixed": own,
            "free": [name for name in free if name in taken],
            "bounds": {name: ends for name, ends in bounds.items() if name in taken},
        }
    for name in [*fixed, *free, *bounds]:
        if name not in known and not (name in ("porosity", "void_ratio") and name in stated):
            raise unknown("argument", name, sorted(known))
    return options


def _joined(curves: dict[str, tuple[Any, Any]]) -> tuple[Any, Any, Any]:
    suctions, values = zip(*curves.values(), strict=True)
    return np.concatenate(suctions), np.concatenate(values), np.repeat(list(curves), list(map(len, values)))


def _conductivities(arguments: argparse.Namespace, curves: Any, options: Any) -> dict[str, tuple[Any, Any]]:
    """Measured (suction, k) by the name of its retention curve."""
    layout = {"sheet": None, "columns": None}  # these describe the other file
    found = reading.read(
        read_conductivity, arguments.conductivity, argparse.Namespace(**vars(arguments) | layout)
    )
    k_sat = next(iter(options.values()))["fixed"].get("k_sat")
    points = {}
    for name, each in matched(found, curves, str(arguments.conductivity)).items():
        if each.kind == "conductivity":
            points[name] = (each.suction, each.values)
        elif isinstance(k_sat, int | float):
            points[name] = (each.suction, each.values * k_sat)
        else:
            raise InputError(f"{each.name!r} holds relative conductivity: add --fix k_sat=VALUE, in m/s.")
    return points


def _winner(result: Comparison) -> str:
    """The model that is best for the most curves."""
    wins = Counter(name for name in result.best if name)
    if not wins and len(result.fits) > 1:
        raise InputError("There are too few points for AICc to choose a model to save: name just one.")
    return wins.most_common(1)[0][0] if wins else next(iter(result.fits))


def _table(result: Comparison, tables: dict[str, Columns], names: list[str], order: Any) -> dict[str, Any]:
    """A row for each curve and model."""
    parts = []
    for model, each in tables.items():
        own = list(each.items())
        after = [name for name, _ in own].index("aicc") + 1
        parts.append(
            dict([("model", np.array(model)), *own[:after], ("best", result.best == model), *own[after:]])
        )
    table = {"name": np.repeat(np.array(names, object), len(parts))}
    for column in sorted(dict.fromkeys(key for part in parts for key in part), key="message".__eq__):
        rows = [np.broadcast_to(part.get(column, math.nan), len(names))[order] for part in parts]
        table[column] = np.stack(rows, axis=1).ravel()
    return table


def _report(result: Comparison, tables: dict[str, Columns], names: list[str], order: Any) -> Iterator[str]:
    units = {model: declared.units(each.constructor) for model, each in result.fits.items()}
    for name, i in zip(names[:MOST_SHOWN], order, strict=False):
        title = "".join(c if c.isprintable() else " " for c in name[:60])
        yield f"{title}: {counted(next(iter(result.fits.values())).points[i], 'point')}"
        for model, each in sorted(
            result.fits.items(), key=lambda item: np.nan_to_num(item[1].aicc[i], nan=np.inf)
        ):
            if np.isnan(each.rmse[i]):
                yield f"  {model}: NOT fitted. {each.message[i]}"
                continue
            line = f"  {model}: RMSE {each.rmse[i]:.3g}, R2 {each.r_squared[i]:.4f}, AICc {each.aicc[i]:.1f}"
            if each.conductivity_rmse is not None:
                line += f", RMSE of log10 k {each.conductivity_rmse[i]:.3g}"
            yield line + (" (best)" if len(result.fits) > 1 and result.best[i] == model else "")
            for key in each.parameters:
                value, error = tables[model][key][i], tables[model][f"{key}_standard_error"][i]
                yield f"    {key:<12}{value:<12.5g}+/- {error:.2g} {units[model].get(key, '')}".rstrip()
            if "lower_limit" in tables[model] and "lower_limit" not in each.parameters:
                limit = tables[model]["lower_limit"][i]
                yield f"    {'lower_limit':<12}{limit:<12.5g}kPa, of the integral for k_r"
            yield from _estimate_lines(tables[model], i)
            if message := tables[model]["message"][i]:
                yield f"    {'' if each.converged[i] else 'NOT converged. '}{message}"
    if len(names) > MOST_SHOWN:
        yield f"... and {len(names) - MOST_SHOWN:,} more curves: --output writes all."
    if len(names) > 1:
        for model, each in result.fits.items():
            wins = f", best for {np.count_nonzero(result.best == model)}" if len(result.fits) > 1 else ""
            yield f"{model} converged for {np.count_nonzero(each.converged)} of {len(names)} curves{wins}."


def _plot(
    path: Path,
    result: Comparison,
    soils: dict[str, Model],
    curves: Any,
    order: Any,
    measured_k: dict[str, Any],
) -> None:
    """Each curve with its best few models. With conductivity, its two panels stand side by side."""
    estimated = any(each.conductivity_calibration for each in soils.values())
    subjects = (": retention", ": conductivity") if measured_k or estimated else ("",)
    each_has = len(subjects)
    across = 2 * math.ceil(math.sqrt(len(curves) / 3)) if each_has == 2 else 0
    with panels(path, each_has * len(curves), columns=across) as axes:
        for place, (curve, i) in enumerate(zip(curves, order, strict=False)):
            names = [name for name, each in result.fits.items() if not np.isnan(each.rmse[i])]
            if len(names) > MOST_MODELS_PLOTTED:
                names = sorted(names, key=lambda name: result.fits[name].aicc[i])[:MOST_MODELS_PLOTTED]
            own = axes[each_has * place : each_has * (place + 1)]
            for ax, subject in zip(own, subjects, strict=True):
                ax.set_title(style.text(curve.name[:50]) + (subject if names else " (not fitted)"))
            if not names:
                continue
            shown, points = [soils[name][i] for name in names], (curve.suction, curve.values)
            vd.plot.retention(shown, ax=own[0], names=names, quantity=curve.kind, measured=points)
            if each_has == 2:
                known, level = measured_k.get(curve.name), 0.9 if estimated else None
                vd.plot.conductivity(shown, ax=own[1], names=names, measured=known, level=level)
