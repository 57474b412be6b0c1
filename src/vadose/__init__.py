"""Water retention and conductivity of unsaturated soils, for one soil or a billion.

The public names are listed in `__init__.pyi`. Each loads on first use, so that importing is quick.
"""


def _homes() -> dict[str, str]:
    """The module that each public name comes from."""
    import ast
    import pkgutil

    stub = ast.parse(pkgutil.get_data(__name__, "__init__.pyi") or b"")
    imports = [line for line in stub.body if isinstance(line, ast.ImportFrom)]
    return {alias.name: str(line.module) for line in imports for alias in line.names}


_HOMES = _homes()
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> object:
    from importlib import import_module

    if name not in _HOMES:
        raise AttributeError(f"module 'vadose' has no attribute {name!r}")
    home = import_module(_HOMES[name])
    value = globals()[name] = vars(home).get(name) or import_module(f"{home.__name__}.{name}")
    return value


def __dir__() -> list[str]:
    return __all__
