"""Water retention and conductivity of unsaturated soils, for one soil or a billion.

The names in `__all__` are the public interface. Each loads on first use, so that importing is quick.
"""

from typing import Any as _Any

from vadose._version import __version__ as __version__

_NAMES = {
    "errors": ["InputError", "RangeWarning"],
    "parallel": ["set_threads"],
    "models.base": ["Model"],
    "models.kovacs": ["ModifiedKovacs"],
    "models.van_genuchten": ["VanGenuchten"],
    "models.fredlund_xing": ["FredlundXing"],
    "models.brooks_corey": ["BrooksCorey"],
    "models.kosugi": ["Kosugi"],
    "models.gardner": ["Gardner"],
    "models.williams": ["Williams"],
    "models.mckee_bumb": ["McKeeBumb1984", "McKeeBumb1987"],
    "models.clapp_hornberger": ["ClappHornberger"],
    "models.stretched_exponential": ["StretchedExponential"],
    "models.gallipoli": ["Gallipoli"],
    "models.pore_size": ["PoreSizeCurve"],
    "models.packing": ["SpherePacking"],
    "models.shrinking_clay": ["ShrinkingClay"],
    "models.grading": ["Grading"],
    "fitting.fit": ["fit"],
    "fitting.compare": ["compare"],
    "fitting.convert": ["convert"],
    "studies.inputs": ["Samples"],
    "studies.distributions": ["normal", "lognormal"],
    "studies.monte_carlo": ["monte_carlo"],
    "studies.sweep": ["sweep"],
    "studies.sensitivity": ["sensitivity"],
    "studies.fields": ["random_soil"],
    "studies.tables": ["tabulate"],
    "files.soils": ["read_soils"],
    "files.retention": ["read_retention", "read_conductivity"],
    "files.gradings": ["read_gradings"],
    "files.saved_models": ["save_model", "load_model"],
    "files.results": ["save_study", "load_study"],
}
_MODULES = {
    "units": "units",
    "plot": "plot",
    "k_sat": "models.k_sat",
    "laws": "fitting.laws",
    "filter_paper": "models.filter_paper",
    "meniscus": "models.meniscus",
    "shrinkage": "models.shrinkage",
    "compiled": "models.compiled",
    "fields": "studies.fields",
    "export": "files.export",
    "mesh": "files.mesh",
}
_HOMES = {name: home for home, names in _NAMES.items() for name in names}

__all__ = sorted([*_HOMES, *_MODULES, "__version__"])


def __getattr__(name: str) -> _Any:
    from importlib import import_module

    if name in _HOMES:
        value = getattr(import_module(f"vadose.{_HOMES[name]}"), name)
    elif name in _MODULES:
        value = import_module(f"vadose.{_MODULES[name]}")
    else:
        raise AttributeError(f"module 'vadose' has no attribute {name!r}")
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return __all__
