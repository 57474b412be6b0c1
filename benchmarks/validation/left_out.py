"""Judges the calibration "broad-1" on whole databases that its regressions have not seen."""

import functools

import numpy as np
import training
from databases import NAMES
from predictions import OneCurve, Rosetta, rosetta_parameters
from tables import bold_least, markdown
from tqdm import tqdm
from training import column, padded, rmse

import vadose as vd
from vadose.models.kovacs import calibration

INPUTS = {"texture": "texture", "grading": "grading", "d10": "D10 and C_U"}


def refitted(soils, kind):
    """For each database, the regressions of the curve and of conductivity without it. The bands stay."""
    form, shipped = training.FORMS["broad-1"], calibration.stored("broad-1")[kind]
    soils, fits = training.thinned(training.SELECT[kind](soils), form.most_alike), {}
    for name in tqdm(dict.fromkeys(soil.database for soil in soils), f"Databases, from {kind}"):
        others = [soil for soil in soils if soil.database != name]
        fits[name] = training.fit_curves(others, kind, shipped, form.ridge[kind])
        if kind != "d10":  # UNSODA alone has both D10 and conductivity curves
            fits[name] = training.fit_conductivity(others, kind, fits[name])
    return fits


def _released(soils, kind, held_out):
    """The rival "unsoda-1". On UNSODA each soil gets the fit that left out its fold."""
    arguments = training.inputs(soils, kind)
    if kind == "texture":
        passing = np.cumsum(column(soils, "separates")[:, ::-1], axis=1) / 100
        arguments = {"grading": vd.Grading([0.002, 0.05, 2], passing), "void_ratio": arguments["void_ratio"]}
    known = soils[0].database == "UNSODA"
    folds = np.array([held_out.fold[soil.code] if known else 0 for soil in soils])
    fits = held_out.fits if known else ["unsoda-1"]
    models = [vd.ModifiedKovacs.calibrated(**arguments, calibration=fit)[:, None] for fit in fits]
    return lambda quantity, x: np.choose(folds[:, None], [getattr(each, quantity)(x) for each in models])


def _rivals(soils, parameters, ignorant, kind, fit, held_out):
    """Functions of a quantity's name and of suctions with a row for each soil."""

    def of(model):
        return lambda quantity, x: getattr(model, quantity)(x)

    return {
        "one curve": of(ignorant),
        "Rosetta": of(Rosetta.of(np.array([parameters[soil] for soil in soils]).T[..., None])),
        "unsoda-1": _released(soils, kind, held_out),
        "broad-1": of(training.predict(soils, kind, fit)[:, None]),
        "as shipped": of(training.predict(soils, kind, "broad-1")[:, None]),
    }


def _row(label, count, scores, digits):
    """The last score is in sample, so it is never the bold one."""
    *fair, shipped = scores.values()
    return [*label, count, *bold_least(fair, digits), f"({shipped:.{digits}f})"]


def _bias(misfit, suction, near):
    chosen = (suction > near / 1.4) & (suction < near * 1.4)
    return f"{misfit[chosen].mean():+.3f}"


def _inside(soils, kind, fit):
    """The percentage of points inside the 90 % band, on 200 of the soils."""
    soils = training.evenly(soils, 200)
    suction, measured = training.six(padded(soils, "suction"), padded(soils, "water_content"))
    low, high = training.predict(soils, kind, fit)[:, None].interval(suction)
    return f"{100 * np.mean((low <= measured) & (measured <= high)):.0f}"


def _conductivity_rows(name, soils, rivals):
    """The errors in log10 of k_sat and of k, where the database has them."""
    k_sat = np.log10(column(soils, "k_sat"))
    if (tested := np.isfinite(k_sat)).any():
        saturated = {
            n: np.log10(f("conductivity", np.zeros((len(soils), 1))))[:, 0] for n, f in rivals.items()
        }
        yield _row(["k_sat", name], tested.sum(), {n: rmse(k - k_sat) for n, k in saturated.items()}, 2)
    if conducting := set(training.conducting(soils)):
        rows, (suction, measured) = [soil in conducting for soil in soils], training.k_points(soils)
        found = {n: np.log10(np.maximum(f("conductivity", suction), 1e-20)) for n, f in rivals.items()}
        yield _row(
            ["k", name], sum(rows), {n: rmse((k - measured)[rows]).mean() for n, k in found.items()}, 2
        )


def section(everything, fits, held_out):
    """The parts of the validation page. `fits` are `refitted`, and `held_out` is "unsoda-1"'s, by kind."""
    water, bias, k, lost = [], [], [], {"unsoda-1": [], "Rosetta": []}
    parameters = dict(zip(everything, rosetta_parameters(everything), strict=True))
    fewer = training.thinned(everything, training.FORMS["broad-1"].most_alike)
    ignorant = {name: OneCurve([soil for soil in fewer if soil.database != name]) for name in NAMES}
    for kind, label in INPUTS.items():
        for name in (name for name in NAMES if name in fits[kind]):
            soils = [soil for soil in training.SELECT[kind](everything) if soil.database == name]
            rivals = _rivals(soils, parameters, ignorant[name], kind, fits[kind][name], held_out[kind])
            suction, measured = padded(soils, "suction"), padded(soils, "water_content")
            misfits = {n: predict("water_content", suction) - measured for n, predict in rivals.items()}
            scores = {n: rmse(misfit).mean() for n, misfit in misfits.items()}
            water.append(
                [*_row([label, name], len(soils), scores, 4), _inside(soils, kind, fits[kind][name])]
            )
            for rival, places in lost.items():
                if (excess := scores["broad-1"] / scores[rival] - 1) > 0:
                    places.append(f"{name} from {label} ({100 * excess:.1f} %)")
            if kind == "texture":
                cell = functools.partial(_bias, suction=suction)
                shown = list(misfits.values())[1:]
                bias.append([name, *(f"{cell(m, near=33)}, {cell(m, near=1500)}" for m in shown)])
                k += _conductivity_rows(name, soils, rivals)
    return {
        "broad_count": f"{len(everything):,}",
        "broad_water": markdown(["input", "left out", "count", *rivals, "inside the band (%)"], water),
        "broad_bias": markdown(["left out", *list(rivals)[1:]], bias),
        "broad_k": markdown(["", "left out", "count", *rivals], sorted(k, key=lambda row: row[0])),
        "behind_released": "; ".join(lost["unsoda-1"]) or "none",
        "behind_rosetta": "; ".join(lost["Rosetta"]) or "none",
    }
