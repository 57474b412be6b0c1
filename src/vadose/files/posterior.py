"""A saved posterior in the place of a study file's own distributions."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from vadose.common.checks import Array
from vadose.errors import InputError, warn
from vadose.files.saved_studies import load_study
from vadose.files.study_file import Section, Soil
from vadose.studies.inference.results import Inference
from vadose.uncertainty.inputs import Inputs, Spatial, is_uncertain
from vadose.uncertainty.marginals import describe

if TYPE_CHECKING:
    from vadose.files.column_study import Layering

Described = TypeVar("Described", Soil, "Layering")

_AGAIN = "Run vadose infer again, or do without it, with --posterior none."


def posterior_path(top: Section, given: Path | None = None) -> Path | None:
    """The `given` file, or else the one that the study file names, relative to itself. "none" is neither."""
    if given is not None:
        return None if str(given).lower() == "none" else given
    name = top.get("posterior", str, "none")
    return None if name.lower() == "none" else top.path.parent / name


def with_posterior(own: Described, path: Path, swept: Collection[str] = ()) -> tuple[Described, list[str]]:
    """The file's `own` inputs with the learned ones in their places, and sentences on what was taken."""
    found = _loaded(path)
    saved: dict[str, Any] = found.inputs()
    layers = _same_layers(path, found, own)
    learned: list[str] = [name for name, value in saved.items() if is_uncertain(value)]
    shared = [name for name in learned if is_uncertain(own.inputs.get(name))]
    if not shared:
        raise InputError(
            f"{path} has learned {', '.join(learned)}, and this file gives none of them a distribution.",
            "posterior",
        )
    taken = {name: saved[name] for name in shared if name not in swept}
    for name, value in taken.items():
        _compare_priors(path, name, value.prior, own.inputs[name])
    correlation = _other_pairs(path, own.correlation or {}, taken, swept)
    remarks = [f"Took {', '.join(taken) or 'nothing'} from {path}."]
    if unused := [name for name in learned if name not in taken]:
        remarks.append(f"It has also learned {', '.join(unused)}, which this study sets itself, or lacks.")
    prefixes = tuple(f"{layer}_" for layer in layers)
    compared: set[str] = saved.keys() & own.inputs.keys()
    compared.update(name for name in (*saved, *own.inputs) if name.startswith(prefixes))
    for name in sorted(compared - {*learned, *swept}):
        then, now = (describe(each[name]) if name in each else "the default" for each in (saved, own.inputs))
        if then != now:
            remarks.append(f"It was learned with {name} = {then}, and this file has {now}.")
    return replace(own, inputs=own.inputs | taken, correlation=correlation or None), remarks


def _loaded(path: Path) -> Inference:
    if not path.exists():
        raise InputError(
            f"There is no posterior at {path}. Make it with vadose infer, or do without it, with "
            "--posterior none.",
            "posterior",
        )
    found = load_study(path)
    if not isinstance(found, Inference):
        raise InputError(f"{path} is not a posterior, which comes from vadose infer.", "posterior")
    return found


@dataclass(frozen=True)
class Named:
    """The constructor of some layers, under a name that tells a posterior which models it is for."""

    constructor: Callable[..., Any]
    models: Mapping[str, str]

    @property
    def __name__(self) -> str:
        return "Column of " + ", ".join(f"{name} ({model})" for name, model in self.models.items())

    def __call__(self, **inputs: Any) -> Any:
        return self.constructor(**inputs)


def _same_layers(path: Path, found: Inference, own: "Soil | Layering") -> list[str]:
    """The layers that both have. What was learned of one model says nothing of another."""
    now = {} if isinstance(own, Soil) else own.models
    then = {name: model for name, model in re.findall(r"(\w+) \((\S+)\)", found.model) if name in now}
    for name, model in then.items():
        if model != now[name]:
            raise InputError(
                f"{path} learned the layer {name} as {model}, and this file has {now[name]}. {_AGAIN}",
                "posterior",
            )
    return list(then)


def _compare_priors(path: Path, name: str, prior: object, own: object) -> None:
    """A field's values belong to its own strata, so it cannot stand for any other."""
    before = _outline(prior)
    now = _outline(own)
    if before.shape == now.shape and np.allclose(before, now, rtol=1e-4, atol=1e-4 * np.ptp(now[1:4])):
        return
    if isinstance(prior, Spatial) or isinstance(own, Spatial):
        raise InputError(
            f"{path} learned {name} for another field than this file has. Its distribution, its length, or "
            f"the layer's thickness or strata differ. {_AGAIN}",
            "posterior",
        )
    warn(f"{path} learned {name} from another distribution than this file's, which has no effect. {_AGAIN}")


def _outline(distribution: object) -> Array:
    """Five quantiles, or a field at five scores of its first mode, whose sign is arbitrary."""
    inputs = Inputs(dict, {"value": distribution})
    scores = np.zeros((inputs.dimensions, 5))
    scores[0] = [-2, -1, 0, 1, 2]
    return np.sort(inputs.arguments(scores)["value"], axis=0)


def _other_pairs(
    path: Path, pairs: Mapping[tuple[str, str], float], taken: Collection[str], swept: Collection[str]
) -> dict[tuple[str, str], float]:
    """The correlations of the inputs that were not learned."""
    for pair in pairs:
        others = [name for name in pair if name not in (*taken, *swept)]
        if len(others) == 1 and any(name in taken for name in pair):
            raise InputError(
                f"{pair[0]} is correlated with {pair[1]}, but {path} has not learned {others[0]}. {_AGAIN}",
                "posterior",
            )
    return {pair: value for pair, value in pairs.items() if not any(name in taken for name in pair)}
