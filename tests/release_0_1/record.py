"""Records what release 0.1.0 offered, in interface.json and models/. It is run with that release, once:

    PYTHONPATH=<its src folder>:tests python tests/release_0_1/record.py

The tests use the same functions to describe today's package.
"""

import argparse
import contextlib
import importlib
import inspect
import json
import re
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from manual_examples import run_blocks
from scipy import stats

import vadose as vd
from vadose.cli.main import COMMANDS

HERE = Path(__file__).parent
SUCTION = [0.3, 3, 30, 300, 30_000]
QUANTITIES = ("water_content", "saturation", "capacity", "conductivity")


def is_ours(thing):
    return str(getattr(thing, "__module__", "")).startswith("vadose.")


def arguments(function):
    """Each argument as it is written: name, name=default, *name or **name, and * before the keywords."""
    signature = inspect.signature(getattr(function, "py_func", function))
    words = []
    for each in signature.parameters.values():
        if each.kind is each.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        if each.name not in ("self", "cls"):
            words.append(re.sub(r" at 0x\w+", "", str(each.replace(annotation=each.empty))))
    return words


def member(owner, name):
    """The arguments of a function, class or method, or None for any other attribute."""
    found = getattr(owner, name) if inspect.ismodule(owner) else inspect.getattr_static(owner, name, None)
    if inspect.isclass(found) and issubclass(found, BaseException):
        return None
    routine = inspect.isfunction(found) or inspect.isclass(found) or hasattr(found, "py_func")
    return (
        arguments(getattr(owner, name)) if routine or isinstance(found, classmethod | staticmethod) else None
    )


def members(owner):
    names = getattr(owner, "__all__", None) or [name for name in dir(owner) if not name.startswith("_")]
    return {name: member(owner, name) for name in names}


def flags(command):
    """Each flag of a command, or the place of an argument, with its default, choices and count of values."""
    parser = argparse.ArgumentParser()
    importlib.import_module(f"vadose.cli.{command}").add_arguments(parser)
    places = (f"argument {number}" for number in range(1, 9))
    return {
        name: {
            "default": str(action.default),
            "choices": action.choices and list(action.choices),
            "values": action.nargs,
            "required": action.required,
        }
        for action in parser._actions
        for name in action.option_strings or [next(places)]
    }


def results(variables):
    """The objects of ours in a page's variables, and the first that each holds, by expression."""
    for name, value in variables.items():
        private = "The fields are private" in (type(value).__doc__ or "")
        if is_ours(type(value)) and not (private or hasattr(value, "py_func")):
            yield name, value
            if isinstance(value, Mapping | Sequence) and len(value):
                key = next(iter(value)) if isinstance(value, Mapping) else 0
                if is_ours(type(value[key])):
                    yield f"{name}[{key!r}]", value[key]


def _names():
    found, waiting = {}, [("vd", vd)]
    for path, owner in waiting:
        found[path] = members(owner)
        for name in found[path] if inspect.ismodule(owner) else ():
            value = getattr(owner, name)
            if inspect.ismodule(value) or (inspect.isclass(value) and not issubclass(value, BaseException)):
                waiting.append((f"{path}.{name}", value))
    return found


def _results():
    found, seen = {}, set()
    for page in sorted((HERE / "manual").iterdir()):
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            for place in ("examples", "docs/examples"):
                shutil.copytree(HERE / "examples", place)
            for block, variables in enumerate(run_blocks(page)):
                for expression, value in results(variables):
                    if type(value) not in seen and not isinstance(value, vd.Model):
                        seen.add(type(value))
                        found.setdefault(f"{page.stem} {block}", {})[expression] = members(value)
    return found


def _models():
    sieved = vd.Grading([0.002, 0.02, 0.063, 0.2, 2], [0.08, 0.3, 0.45, 0.8, 1], name="pit 7")
    kovacs, water = vd.ModifiedKovacs, {"theta_s": 0.4, "k_sat": 1e-6}
    clay = {"liquid_limit": 80, "specific_gravity": 2.83, "void_ratio": 2.69}
    calibrated = kovacs.calibrated(d10=0.06, cu=4, void_ratio=0.7)
    return {
        "kovacs": kovacs(h_co=118, m=0.1, a_c=0.01, psi_r=450, void_ratio=0.72, k_sat=1e-6),
        "granular": kovacs.granular(d10=[0.004, 0.1], cu=9.8, void_ratio=0.72),
        "granular-sieved": kovacs.granular(grading=sieved, void_ratio=0.6, conductivity_method="mualem"),
        "plastic": kovacs.plastic(liquid_limit=35.5, void_ratio=0.438, specific_gravity=2.65),
        "calibrated": calibrated,
        "calibrated-sieved": kovacs.calibrated(grading=sieved, void_ratio=0.75),
        "calibrated-updated": calibrated.updated([33, 1500], [0.12, 0.04]),
        "uniform": vd.SpherePacking.uniform(diameter=0.02, void_ratio=0.55, k_sat=1e-6),
        "uniform-wetting": vd.SpherePacking.uniform(diameter=0.02, packing="cubic", path="wetting"),
        "graded": vd.SpherePacking.graded(grading=sieved, void_ratio=0.7),
        "graded-lognormal": vd.SpherePacking.graded(
            grading=vd.Grading.lognormal(d50=0.1, cu=3), void_ratio=0.7
        ),
        "shrinking": vd.ShrinkingClay(**clay, plastic_limit=33),
        "shrinking-measured": vd.ShrinkingClay(**clay, final_void_ratio=0.51, half_suction=96, beta=0.52),
        "van-genuchten": vd.VanGenuchten(alpha=0.37, n=1.56, theta_r=0.078, **water),
        "van-genuchten-free": vd.VanGenuchten(alpha=0.1, n=3, m=0.4, porosity=0.43, tortuosity=1, **water),
        "fredlund-xing": vd.FredlundXing(a=30, n=3, m=0.9, psi_r=3000, **water),
        "fredlund-xing-plain": vd.FredlundXing(a=30, n=3, m=0.9, psi_r=None, theta_r=0.02, **water),
        "graphical": vd.FredlundXing.graphical(
            psi_i=30, theta_i=0.27, psi_p=190, psi_r=3000, theta_s=0.4
        ).replace(k_sat=1e-6),
        "brooks-corey": vd.BrooksCorey(psi_b=2, lam=0.6, theta_r=0.03, **water),
        "clapp-hornberger": vd.ClappHornberger(psi_s=4.7, b=5.4, **water),
        "gallipoli": vd.Gallipoli(phi=0.03, psi=3, n=1.8, m=0.3, void_ratio=0.8, k_sat=1e-6),
        "gardner": vd.Gardner(alpha=0.01, n=2.5, **water),
        "kosugi": vd.Kosugi(psi_m=20, sigma=1.5, theta_r=0.05, conductivity_method="burdine", **water),
        "mckee-bumb-1984": vd.McKeeBumb1984(a=2, b=80, **water),
        "mckee-bumb-1987": vd.McKeeBumb1987(a=100, b=40, lower_limit=1, **water),
        "from-radii": vd.PoreSizeCurve.from_radii(stats.lognorm(1.2, scale=0.01), **water),
        "from-suctions": vd.PoreSizeCurve.from_suctions(stats.gamma(6, scale=8), **water),
        "stretched-exponential": vd.StretchedExponential(b=60, m=1.4, **water),
        "williams": vd.Williams(a=-3, b=-4, **water),
    }


def _write(path, content):
    """JSON with a line for each entry of the second level."""
    parts = (
        f"{json.dumps(key)}: {{\n" + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in part.items())
        for key, part in content.items()
    )
    path.write_text("{" + "\n},\n".join(parts) + "\n}}\n")


if __name__ == "__main__":
    assert vd.__version__ == "0.1.0"
    computed = {}
    for name, model in _models().items():
        vd.save_model(model, HERE / "models" / f"{name}.json")
        values = {each: getattr(model, each)(SUCTION, outer=True).tolist() for each in QUANTITIES}
        attributes = {each: getattr(model, each, None) for each in dir(model) if not each.startswith("_")}
        numbers = {
            k: np.asarray(v).tolist() for k, v in attributes.items() if isinstance(v, float | np.ndarray)
        }
        computed[name] = values | {"attributes": numbers}
    _write(HERE / "computed.json", computed)
    commands = {command: flags(command) for command in COMMANDS}
    _write(HERE / "interface.json", {"names": _names(), "results": _results(), "commands": commands})
