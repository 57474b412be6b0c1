"""The tables of the validation page, as Markdown."""

import functools

import numpy as np
import training
import unsoda
from predictions import from_rosetta, packing, published
from scipy.optimize import least_squares
from training import DRIEST_K, SUCTION_RANGES, rmse

import vadose as vd
from vadose.models.kovacs import calibration

TEXTURES = {
    "sand": ["sand"],
    "loamy sand": ["loamy sand"],
    "sandy loam": ["sandy loam"],
    "loam": ["loam"],
    "silt loam, silt": ["silt loam", "silt"],
    "clay loams": ["sandy clay loam", "clay loam", "silty clay loam"],
    "clays": ["sandy clay", "silty clay", "clay"],
}
RANGE_NAMES = ["below 1", "1 to 10", "10 to 100", "100 to 1,000", "above 1,000"]
ORDER = (33, 1500, 3, 0.3, 300)  # kPa: the points to measure, the most telling first


def markdown(head, rows):
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in [head, ["---"] * len(head), *rows])


def bold_least(values, digits):
    least = round(min(values), digits)
    return [f"**{x:.{digits}f}**" if round(x, digits) == least else f"{x:.{digits}f}" for x in values]


def retention_error(soil, model):
    return rmse(model.water_content(soil.suction) - soil.water_content)


def k_points(soil):
    kept = soil.k_suction <= DRIEST_K
    return soil.k_suction[kept], np.log10(soil.conductivity[kept])


def k_error(soil, model):
    """A prediction below 1e-20 m/s counts as that, so that one dry point cannot decide a model's score."""
    suction, measured = k_points(soil)
    return rmse(np.log10(np.maximum(model.conductivity(suction), 1e-20)) - measured)


def errors(soils, models, error=retention_error):
    """Each model's error on each soil."""
    return {name: np.array([error(soil, model(soil)) for soil in soils]) for name, model in models.items()}


def by_texture(soils, scores, digits=3):
    def row(name, values):
        return [name, len(values), *bold_least(np.mean(values, axis=0), digits)]

    scores_of = np.column_stack(list(scores.values()))
    texture, source = training.column(soils, "texture"), np.array([s.source for s in soils])
    rows = [
        row(n, scores_of[np.isin(texture, kinds)])
        for n, kinds in TEXTURES.items()
        if set(kinds) & set(texture)
    ]
    rows.append(row("**all soils**", scores_of))
    if len(water := unsoda.water_tests(soils)) < len(soils):
        rows.append(row("tested with water", scores_of[[soil in water for soil in soils]]))
    rows.append(
        row("mean of sources", [scores_of[source == each].mean(axis=0) for each in np.unique(source)])
    )
    return markdown(["", "count", *scores], rows)


def lead(soils, ours, theirs, level=0.9):
    """By how much our mean error is the lower, with an interval from resampling whole sources."""
    source = np.unique([soil.source for soil in soils], return_inverse=True)[1]
    gains, counts = np.bincount(source, theirs - ours), np.bincount(source)
    picks = np.random.default_rng(0).integers(len(counts), size=(10_000, len(counts)))
    low, high = np.quantile(
        gains[picks].sum(axis=1) / counts[picks].sum(axis=1), [(1 - level) / 2, (1 + level) / 2]
    )
    return f"{np.mean(theirs - ours):.4f} ({low:.4f} to {high:.4f})"


def losses(soils, ours, theirs):
    """The textures on which our mean error is the higher, as the table rounds it."""
    texture = training.column(soils, "texture")
    groups = {name: np.isin(texture, kinds) for name, kinds in TEXTURES.items()}
    lost = [
        n
        for n, rows in groups.items()
        if rows.any() and ours[rows].mean().round(3) > theirs[rows].mean().round(3)
    ]
    return "; ".join(lost) or "none"


def water_band(soils, model, level=0.9):
    """Rows of suction, measured value, prediction, and the low and high end of the band, for all points."""

    def points(soil, predicted):
        x = soil.suction
        return x, soil.water_content, predicted.water_content(x), *predicted.interval(x, level)

    return np.hstack([points(soil, model(soil)) for soil in soils])


def k_band(soils, model, level=0.9):
    """As `water_band`, in log10 of conductivity."""

    def points(soil, predicted):
        x, measured = k_points(soil)
        return x, measured, *np.log10([predicted.conductivity(x), *predicted.conductivity_interval(x, level)])

    return np.hstack([points(soil, model(soil)) for soil in soils])


def inside(band):
    return (band[3] <= band[1]) & (band[1] <= band[4])


def coverage(bands, digits, limits=SUCTION_RANGES):
    rows = []
    for name, band in bands.items():
        held, ranges = inside(band), np.digitize(band[0], limits)
        constant = 2 * np.quantile(np.abs(band[2] - band[1]), held.mean())
        shares = [held.mean(), *(held[ranges == i].mean() for i in range(len(limits) + 1))]
        widths = np.mean(band[4] - band[3]), constant
        rows.append(
            [name, held.size, *(f"{100 * x:.0f}" for x in shares), *(f"{x:.{digits}f}" for x in widths)]
        )
    names = [*RANGE_NAMES[: len(limits)], f"above {limits[-1]:,} kPa"]
    return markdown(["", "points", "all", *names, "mean width", "constant band"], rows)


def nearest(soil, suctions):
    """The index of the nearest point to each suction, on a logarithmic scale, none twice."""
    chosen, logs = [], np.log(np.maximum(soil.suction, 0.01))
    for suction in suctions:
        chosen.append(
            next(i for i in np.argsort(np.abs(logs - np.log(suction)), kind="stable") if i not in chosen)
        )
    return chosen


def has_both(soil):
    """Whether it has points within a factor of 1.5 of 33 and 1500 kPa, as Rosetta assumes."""
    ratios = soil.suction[nearest(soil, ORDER[:2])] / ORDER[:2]
    return bool(np.all((ratios > 1 / 1.5) & (ratios < 1.5)))


def _on_others(soil, model, used):
    return rmse(np.delete(model.water_content(soil.suction) - soil.water_content, used))


def two_points(soils, held_out):
    """The errors on the other points, before and after those nearest 33 and 1500 kPa."""
    rows = []
    for soil in soils:
        used, prior = nearest(soil, ORDER[:2]), held_out(soil)
        suction, theta = soil.suction[used], soil.water_content[used]
        models = prior, from_rosetta(soil), prior.updated(suction, theta), from_rosetta(soil, *theta)
        rows.append([_on_others(soil, model, used) for model in models])
    names = ["calibrated", "Rosetta", "calibrated, updated", "Rosetta, with both"]
    return dict(zip(names, np.transpose(rows), strict=True))


def updated_band(soils, held_out):
    """As `water_band`, for the other points of soils that were given those nearest 33 and 1500 kPa."""

    def given(soil):
        used = nearest(soil, ORDER[:2])
        band = water_band(
            [soil], lambda _: held_out(soil).updated(soil.suction[used], soil.water_content[used])
        )
        return np.delete(band, used, axis=1)

    return np.hstack([given(soil) for soil in soils])


def more_points(soils, held_out):
    """Error and band on the same unused points, as up to five others are given."""
    rows = []
    for count in range(len(ORDER) + 1):
        scores, held, widths = [], [], []
        for soil in soils:
            used, model = nearest(soil, ORDER), held_out(soil)
            model = model.updated(soil.suction[used[:count]], soil.water_content[used[:count]])
            low, high = model.interval(np.delete(soil.suction, used))
            measured = np.delete(soil.water_content, used)
            scores.append(_on_others(soil, model, used))
            held.extend((low <= measured) & (measured <= high))
            widths.extend(high - low)
        given = ", ".join(f"{x:g}" for x in sorted(ORDER[:count])) or "none"
        rows.append([given, f"{np.mean(scores):.3f}", f"{np.mean(widths):.3f}", f"{100 * np.mean(held):.0f}"])
    return markdown(["points nearest (kPa)", "RMSE", "width of the 90 % band", "points inside (%)"], rows)


def with_k_sat(model):
    return lambda soil, **more: model(soil, k_sat=soil.k_sat, **more)


def k_models(from_grading, from_d10=None):
    """The rivals in conductivity, with k_sat estimated."""
    ours = {"calibrated, grading": from_grading}
    if from_d10 is not None:
        ours = {"published": published, "packing": packing, "calibrated, D10": from_d10, **ours}
    matched = functools.partial(from_rosetta, matched=True)
    return ours | {"Rosetta": from_rosetta, "Rosetta, matched": matched, "one curve": from_grading.ignorant}


def k_sat(soils, models):
    """The RMSE of log10 k_sat and, in brackets, its mean error, by texture."""
    misfit = np.log10([[model(soil).k_sat / soil.k_sat for soil in soils] for model in models.values()])
    texture = training.column(soils, "texture")
    groups = {name: texture == name for name in ("sand", "loamy sand")}
    groups |= {"finer": ~np.any(list(groups.values()), axis=0), "**all soils**": texture == texture}
    rows = []
    for name, chosen in groups.items():
        cells = zip(bold_least(rmse(misfit[:, chosen]), 2), misfit[:, chosen].mean(axis=1), strict=True)
        rows.append([name, chosen.sum(), *(f"{error} ({bias:+.2f})" for error, bias in cells)])
    return markdown(["", "count", *models], rows)


def own_fit(soil):
    """The Modified Kovács curve nearest to a soil's own points: the best that any calibration could give."""

    def model(x):
        return vd.ModifiedKovacs(**calibration.curve(x, soil.void_ratio), void_ratio=soil.void_ratio)

    def misfit(x):
        return model(x).water_content(soil.suction) - soil.water_content

    starts = ([entry, -2, 3, 0, 0] for entry in (0, 4))
    bounds = [-5, -8, -2, -4, -1.5], [9, 1, 15, 6, 3]
    fits = [least_squares(misfit, x, bounds=bounds, max_nfev=30) for x in starts]
    return model(min(fits, key=lambda fit: fit.cost).x)


def dry_bias(soils, model):
    """The mean error of the water contents from 1,000 to 2,000 kPa."""
    misfits = [
        (model(s).water_content(s.suction) - s.water_content)[abs(s.suction - 1500) < 500] for s in soils
    ]
    return np.hstack(misfits).mean()


def integrals(soils, held_out):
    """The error in log10 k of each integral and exponent."""

    def row(label, fits, **settings):
        full = functools.partial(held_out, fits=fits)
        plain = functools.partial(held_out, macropores=0, **settings)
        models = dict(enumerate([with_k_sat(plain), plain, with_k_sat(full), full]))
        return [*label, *(f"{score.mean():.2f}" for score in errors(soils, models, k_error).values())]

    rows = [
        row([method, f"{q:g}"], held_out.refitted(method, (q, q)), conductivity_method=method, tortuosity=q)
        for method in ("fredlund", "mualem", "burdine")
        for q in (-1, 0, 0.5, 1, 2)
    ]
    rows.append(
        row([f"**{training.METHOD}**", "**{:g} to {:g}, the default**".format(*training.TORTUOSITY)], None)
    )
    head = ["plain, k_sat measured", "plain, estimated", "macropores, measured", "macropores, estimated"]
    return markdown(["integral", "exponent", *head], rows)
