"""A low, a central and a high soil for each group of samples. The method is ours.

At each suction, every sample is spread by the error of the model that served it. The quantiles of all those
values together give three curves of water content and three of conductivity. Fredlund and Xing's equation is
fitted to each of the first. Its tortuosity, macropores and lower limit are then chosen to follow the
conductivity, from the same quantile of k_sat. So the low soil both holds and conducts little water, and the
high soil much.
"""

from dataclasses import replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from vadose.common.checks import Array, Rows
from vadose.common.quiet import quiet
from vadose.fitting.fit import fit
from vadose.models import catalog, declared
from vadose.models.base import Model
from vadose.models.descriptive.fredlund_xing import FredlundXing
from vadose.readers.reading import listed
from vadose.sites.serving import Group, Served

CURVES = ("low", "central", "high")
UNLABELLED = "unlabelled"
SUCTIONS = np.append(0, np.logspace(-1.5, 5.5, 43))  # kPa
MOST_SAMPLES = 400  # of one group; more would not change its quantiles

# Standard deviations that we assume for a prediction without a band.
WATER_CONTENT_ERROR = 0.04
LOG_SUCTION_ERROR = 0.4
LOG_K_ERROR = 1.0

_NORMAL = NormalDist()
_DRAWS = np.array([_NORMAL.inv_cdf((k + 0.5) / 199) for k in range(199)])
_BAND, _BAND_WIDTH = 0.9, _NORMAL.inv_cdf(0.95)
# What is tried for k_r: the tortuosity, the decades lost to macropores, and the lower limit over the air
# entry.
_TRIALS = np.reshape(np.meshgrid(np.arange(-1.9, 8, 0.15), np.arange(0, 4.1, 0.25), [1, 0.03, 8]), (3, -1))
_MATCHED_TO, _LEAST_K_R = 1500.0, 1e-10  # kPa; drier than either, conductivity moves no water that matters


class Design(NamedTuple):
    """The design soils, three for each group in the order of `CURVES`, and the samples of each group."""

    soils: Served
    samples: dict[str, list[Group]]


def design(served: Served, labels: list[str], level: float) -> Design:
    """Design soils for the samples of each label. The share `level` lies between low and high."""
    texts = np.array([text or UNLABELLED for text in labels], dtype=object)
    rows = np.sort(np.concatenate([each.rows for each in served.groups]))
    members = {label: rows[texts[rows] == label] for label in dict.fromkeys(texts[rows])}
    samples = {label: _among(served.groups, own) for label, own in members.items()}
    shares = np.array([(1 - level) / 2, 0.5, (1 + level) / 2])
    with quiet():
        water = np.concatenate([_quantiles(own, "water_content", shares) for own in samples.values()])
        log_k = np.concatenate([_quantiles(own, "conductivity", shares) for own in samples.values()])
        wet = {"theta_s": dict(enumerate(water[:, 0]))}
        weights = (water + 1e-3) ** -0.5  # so that the curves keep their order where they are nearly dry
        soil = fit(FredlundXing, SUCTIONS, water, fixed=wet, free=["psi_r"], weights=weights).model
        soil, k_error = _conducting(soil, log_k, np.repeat([_has_k_sat(own) for own in samples.values()], 3))
    theta_error = np.abs(soil.water_content(SUCTIONS, outer=True) - water).max()
    columns: dict[str, list[str] | Array] = {
        "group": [label for label in samples for _ in CURVES],
        "curve": list(CURVES) * len(samples),
        "samples": np.repeat([own.size for own in members.values()], len(CURVES)),
    }
    remarks = [
        f"Low and high enclose {100 * level:g} % of a group's values, with the model's error. They follow "
        f"those quantiles within {theta_error:.2g} in water content and {k_error.max():.2g} in log10 k."
    ]
    worst = dict(zip(samples, k_error.reshape(-1, len(CURVES)).max(axis=1), strict=True))
    if mixed := [label for label in samples if worst[label] > 1]:
        remarks.append(
            f"The samples of {listed(mixed)} differ too much for one soil to follow their k within a decade."
        )
    if few := [label for label, own in members.items() if own.size < 3]:
        remarks.append(f"With fewer than three samples, the scatter of {listed(few)} is not known.")
    names = [f"{label} {curve}" for label in samples for curve in CURVES]
    group = Group(catalog.name_of(type(soil)), np.arange(len(names)), soil)
    return Design(Served(names, [group], columns=columns, remarks=remarks), samples)


def _among(groups: list[Group], rows: Rows) -> list[Group]:
    """The parts of the batches that lie in these rows, thinned evenly if they are very many."""
    rows = rows[np.linspace(0, rows.size - 1, min(rows.size, MOST_SAMPLES)).round().astype(int)]
    parts = [(each, np.flatnonzero(np.isin(each.rows, rows))) for each in groups]
    return [replace(each, rows=each.rows[at], soil=each.soil[at]) for each, at in parts if at.size]


def _has_k_sat(groups: list[Group]) -> bool:
    return any(each.soil.k_sat is not None for each in groups)


def _quantiles(groups: list[Group], quantity: str, shares: Array) -> Array:
    """Of water content or of log10 k, with the shape (shares, suctions). Without a k_sat, k is relative."""
    if quantity == "conductivity":
        groups = [each for each in groups if each.soil.k_sat is not None] or [
            replace(each, soil=declared.with_conductivity(each.soil, k_sat=1.0)) for each in groups
        ]
    centre, below, above = np.concatenate([_spread(each, quantity) for each in groups], axis=1)[..., None]
    values = centre + np.where(_DRAWS < 0, below, above) * _DRAWS  # (samples, suctions, draws)
    found = np.minimum.accumulate(np.nanquantile(values, shares, axis=(0, 2)), axis=1)
    return found if quantity == "conductivity" else found.clip(1e-3 * (SUCTIONS == 0), 1)


def _spread(group: Group, quantity: str) -> Array:
    """Each sample's curve, and the standard deviations of its error below and above it."""
    soil, logarithmic = group.soil, quantity == "conductivity"
    band, evaluate = declared.bands(soil).get(quantity), getattr(soil, quantity)
    shift = 10 ** (_BAND_WIDTH * LOG_SUCTION_ERROR * group.predicted)
    ends = (
        band(SUCTIONS, _BAND, outer=True)
        if band
        else [evaluate(SUCTIONS * each, outer=True) for each in (shift, 1 / shift)]
    )
    values = np.stack([evaluate(SUCTIONS, outer=True), *ends])
    values = np.log10(np.maximum(values, 1e-300)) if logarithmic else values
    # A nearly dry soil has little water to be wrong about.
    level = LOG_K_ERROR if logarithmic else np.minimum(WATER_CONTENT_ERROR, values[0] / 4)
    values[1:] = np.hypot((values[1:] - values[0]) / _BAND_WIDTH, level * (group.predicted and not band))
    return values


def _conducting(soil: Model, log_k: Array, has_k_sat: Array) -> tuple[Model, Array]:
    """The soils with a conductivity that follows `log_k`, and the greatest miss of each, in decades."""
    tortuosity, macropores = _TRIALS[0], 1 - 10 ** -_TRIALS[1]
    limits = np.minimum(soil.air_entry()[:, None] * _TRIALS[2], 1e5)
    matched = (SUCTIONS <= _MATCHED_TO) & (log_k - log_k[:, :1] >= np.log10(_LEAST_K_R))
    best, worst = np.zeros(len(log_k), int), np.zeros(len(log_k))
    for middle in range(1, len(log_k), len(CURVES)):
        central = None
        for side in (0, -1, 1):  # the central soil first, since the others may not cross it
            k = middle + side
            trials = declared.with_conductivity(
                soil[k], tortuosity=tortuosity, macropores=macropores, lower_limit=limits[k]
            )
            found = log_k[k, 0] + np.log10(
                np.maximum(trials.relative_conductivity(SUCTIONS, outer=True), 1e-300)
            )
            misses = np.abs(found - log_k[k])[:, matched[k]]
            crossing = 0.0 if central is None else np.maximum(side * (central - found), 0).max(axis=1)
            best[k] = np.argmin(np.mean(misses**2, axis=1) + 1e3 * crossing)
            worst[k], central = misses[best[k]].max(), found[best[k]] if central is None else central
    return soil.replace(
        k_sat=np.where(has_k_sat, 10 ** log_k[:, 0], np.nan) if has_k_sat.any() else None,
        tortuosity=tortuosity[best],
        macropores=macropores[best],
        lower_limit=limits[np.arange(len(best)), best],
    ), worst
