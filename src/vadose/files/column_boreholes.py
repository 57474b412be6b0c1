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

KEYS = ("file", "holes", "strata", "use", "skip_invalid")
FEWEST = 3  # values, for a distribution
FEWEST_CORRELATED = 10
STRONGEST = 0.99  # a perfect correlation cannot be drawn
TEXTURE = ("sand", "silt", "clay")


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
        usable = [name for name in QUANTITIES if name in arguments]
        columns = _columns(soils, options, chosen, usable, given)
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
    return Sampled(inputs, correlation, "\n  ".join(lines))


def _check_one_stratum(soils: SoilTable, options: Section, chosen: Any) -> None:
    if "strata" in options or not soils.has("stratum"):
        return
    strata = list(dict.fromkeys(filter(None, itertools.compress(soils.labels("stratum"), chosen))))
    if len(strata) > 1:
        raise InputError(
            f"The samples are of several strata: {', '.join(strata):.200}. Choose those of this layer, as in "
            f'boreholes = {{ file = "{options.get("file", str)}", strata = "{strata[0]}" }}.'
        )


def _columns(
    soils: SoilTable, options: Section, chosen: Any, usable: list[str], given: Collection[str]
) -> dict[str, Array]:
    """The chosen samples' values of each property that is taken, with NaN for blanks."""
    names = options.items("use", str, None)
    for name in names or ():
        if name not in usable:
            raise unknown("index property of this model", name, usable)
    if names is None:
        names = [name for name in usable if not np.isnan(soils[name][chosen]).all()]
        if set(TEXTURE) <= {*names, *given}:  # the third is the rest of the other two
            rest = next((name for name in ("silt", "sand", "clay") if name not in given), None)
            names = [name for name in names if name != rest]
    columns = {name: soils[name][chosen] for name in names if name not in given}
    if not columns and not set(names) & set(given):
        raise InputError(
            f"None of the {chosen.sum():,} chosen samples has an index property that the model takes: "
            f"{', '.join(usable) or 'it takes none'}."
        )
    return columns


def _distribution(name: str, column: Array) -> Any:
    """Lognormal, with the mean and spread of the logarithms. A texture may hold 0, so it is normal."""
    from vadose.uncertainty.distributions import lognormal, normal

    values = column[~np.isnan(column)]
    if len(values) < FEWEST:
        raise InputError(
            f"A distribution needs {FEWEST} values, and {name} has {len(values)}. Give it under inputs, or "
            "name the properties to take, with use = [...]."
        )
    if not np.ptp(values):
        return float(values[0])
    if name in TEXTURE:
        return normal(values.mean(), std=values.std(ddof=1), low=0, high=100)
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
    kind = "normal" if name in TEXTURE else "lognormal"
    return f"{label}, {kind} with median {median:.3g} and 90 % from {low:.3g} to {high:.3g}"
