"""Water retention and conductivity of unsaturated soils, for one soil or a billion.

The names in `__all__` are the public interface. Each loads on first use, so that importing is quick.
"""

from typing import Any as _Any

from vadose._version import __version__

_NAMES = {
    "errors": ["InputError", "RangeWarning"],
    "parallel": ["set_threads"],
    "models.base": ["Model"],
    "models.kovacs": ["ModifiedKovacs"],
    "models.grading": ["Grading"],
    "files.soils": ["read_soils"],
    "files.retention": ["read_retention", "read_conductivity"],
    "files.gradings": ["read_gradings"],
}
_MODULES = {"units": "units", "plot": "plot"}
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
