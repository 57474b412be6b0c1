"""The inputs of a study file's layer that come from a table of boreholes, each as a smooth distribution."""

import inspect
import itertools
import math
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from vadose.common.checks import Array
from vadose.errors import InputError, unknown
from vadose.files.borehole_table import READER_OPTIONS, borehole_options, chosen_samples, read_samples
from vadose.files.study_file import Section, named_model
from vadose.readers.soil_table import QUANTITIES, SoilTable
from vadose.sites.void_ratios import completed
from vadose.soil import texture
from vadose.soil.grading import covers

KEYS = ("file", "holes", "strata", "use", "skip_invalid")
FEWEST = 3  # values, for a distribution
FEWEST_CORRELATED = 10
STRONGEST = 0.99  # a perfect correlation cannot be drawn
TEXTURE = ("sand", "silt", "clay")
REPLACED = {"dry_density": ("void_ratio",), "grading": ("d10", "d50", "cu")}  # by an input that is given


@dataclass(frozen=True)
class Sampled:
    """What the samples say of a layer, and an account of it."""

    inputs: dict[str, Any]
    correlation: dict[tuple[str, str], float]
    description: str


def borehole_paths(top: Section) -> list[Path]:
    """The files that the layers of a column name."""
    layers = [each for each in top.table("column").tables("layers") if "boreholes" in each]
    return [top.path.parent / borehole_options(each).get("file", str) for each in layers]


def read_boreholes(
    layer: Section, title: str, given: Collection[str], stated: Collection[set[str]]
) -> Sampled:
    """The index properties that the layer's model takes, with their correlations.

    Inputs that are `given` elsewhere are left out, and so are the pairs whose correlation is `stated`.
    """
    options = borehole_options(layer).allow(*KEYS, *READER_OPTIONS)
    with layer.blame():
        arguments = inspect.signature(named_model(layer)[0].constructor).parameters
    with options.blame():
        soils = read_samples(options)
        chosen = chosen_samples(soils, options)
        _check_one_stratum(soils, options, chosen)
        known = {name: values[chosen] for name, values in _properties(soils).items() if name in arguments}
        given = {*given, *(name for key in given for name in REPLACED.get(key, ()))}
        if "d10" in arguments and "d10" not in given:
            _check_reach(soils, chosen)
        columns = _columns(known, options, given, int(chosen.sum()))
        inputs = {name: _distribution(name, values) for name, values in columns.items()}
    correlation = _correlation({name: columns[name] for name in inputs if hasattr(inputs[name], "ppf")})
    correlation = {pair: value for pair, value in correlation.items() if set(pair) not in stated}
    lines = [f"{soils.description.rstrip('.')}. {chosen.sum():,} of them give the layer {title}:"]
    lines += [_account(name, inputs[name], values) for name, values in columns.items()]
    pairs = [f"{first} and {second} {value:.2f}" for (first, second), value in correlation.items()]
    if len(inputs) > 1:
        none = f"none taken (a pair needs {FEWEST_CORRELATED} samples)"
        lines.append(f"rank correlations: {', '.join(pairs) or none}")
    lines += [f"left out: {each}" for each in soils.skipped[:5]]
    if soils.texture_system != "usda" and "system" in arguments.keys() - given:
        inputs["system"] = soils.texture_system
    return Sampled(inputs, correlation, "\n  ".join(lines))


def _properties(soils: SoilTable) -> dict[str, Array]:
    """With those that follow from a sample's other tests. An assumed void ratio would narrow the spread."""
    found = {name: np.array(soils[name]) for name in QUANTITIES}
    found["void_ratio"], sources = completed(soils)
    if sources:
        found["void_ratio"][[each.startswith("assumed") for each in sources]] = np.nan
    if soils.gradings is not None:
        rows, parts = texture.of_gradings(soils.gradings, soils.texture_system)
        lacking = np.isnan(found["sand"][rows])
        for name, values in parts.items():
            found[name][rows[lacking]] = values[lacking]
    return found


def _check_reach(soils: SoilTable, chosen: Any) -> None:
    """To leave out the samples that are too fine for a D10 would make the layer that of the coarse ones."""
    if soils.gradings is None:
        return
    short = chosen & ~covers(soils.gradings, 10, 60) & np.isnan(soils["d10"] + soils["cu"])
    if short.any():
        raise InputError(
            f"The gradings of {short.sum():,} samples do not reach from D10 to D60, such as "
            f"{soils.names[short.argmax()]}, and the others alone would misstate the layer. Use model = "
            '"modified-kovacs.from-texture", which takes gradings down to 0.002 mm, or give d10 and cu under '
            "inputs."
        )


def _check_one_stratum(soils: SoilTable, options: Section, chosen: Any) -> None:
    if "strata" in options or not soils.has("stratum"):
        return
    strata = list(dict.fromkeys(filter(None, itertools.compress(soils.labels("stratum"), chosen))))
    if len(strata) > 1:
        raise InputError(
            f"The samples are of several strata: {', '.join(strata):.200}. Choose those of this layer, as in "
            f'boreholes = {{ file = "{options.get("file", str)}", strata = "{strata[0]}" }}.'
        )


def _columns(known: dict[str, Array], options: Section, given: set[str], count: int) -> dict[str, Array]:
    """Those of the `known` properties of `count` samples that are taken, with NaN for blanks."""
    names = options.items("use", str, None)
    for name in names or ():
        if name not in known:
            raise unknown("index property of this model", name, known)
    if names is None:
        names = [name for name, values in known.items() if not np.isnan(values).all()]
        free = [name for name in TEXTURE if name not in given]
        if free and set(free) <= set(names):  # the largest is the rest, so that draws stay within 100 %
            names.remove(max(free, key=lambda name: np.nanmean(known[name])))
    columns = {name: known[name] for name in names if name not in given}
    if not columns and not set(names) & given:
        raise InputError(
            f"None of the {count:,} chosen samples has an index property that the model takes: "
            f"{', '.join(known) or 'it takes none'}."
        )
    return columns


def _distribution(name: str, column: Array) -> Any:
    """Lognormal, with the mean and spread of the logarithms. A texture lies from 0 to 100, so it is beta."""
    from scipy import stats

    from vadose.uncertainty.distributions import lognormal

    values = column[~np.isnan(column)]
    if len(values) < FEWEST:
        raise InputError(
            f"A distribution needs {FEWEST} values, and {name} has {len(values)}. Give it under inputs, or "
            "name the properties to take, with use = [...]."
        )
    if not np.ptp(values):
        return float(values[0])
    if name in TEXTURE:
        mean = values.mean()
        weight = max(mean * (100 - mean) / values.var(ddof=1) - 1, 1.0)  # less would split it into two peaks
        return stats.beta(weight * mean / 100, weight * (1 - mean / 100), scale=100)
    if values.min() <= 0:
        raise InputError(f"{name} has a value of {values.min():g}, and a lognormal distribution has none.")
    variance = np.log(values).var(ddof=1)
    mean = math.exp(np.log(values).mean() + variance / 2)
    return lognormal(mean, std=mean * math.sqrt(math.expm1(variance)), low=1 if name == "cu" else None)


def _correlation(columns: dict[str, Array]) -> dict[tuple[str, str], float]:
    """Spearman's, of each pair that enough samples have."""
    from scipy import stats

    found = {}
    for pair in itertools.combinations(columns, 2):
        values = np.array([columns[name] for name in pair])
        values = values[:, ~np.isnan(values).any(axis=0)]
        if values.shape[1] >= FEWEST_CORRELATED and np.ptp(values, axis=1).all():
            found[pair] = float(np.clip(stats.spearmanr(*values).statistic, -STRONGEST, STRONGEST))
    return found


def _account(name: str, distribution: Any, column: Array) -> str:
    label = f"{name}: {np.count_nonzero(~np.isnan(column)):,} values"
    if isinstance(distribution, float):
        return f"{label}, all {distribution:.3g}"
    low, median, high = distribution.ppf([0.05, 0.5, 0.95])
    kind = "beta" if name in TEXTURE else "lognormal"
    return f"{label}, {kind} with median {median:.3g} and 90 % from {low:.3g} to {high:.3g}"
