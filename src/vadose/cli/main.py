"""Picks the subcommand, and turns what goes wrong into one line and an exit status."""

import argparse
import contextlib
import importlib
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from vadose._version import __version__
from vadose.errors import InputError, MissingExtraError

COMMANDS = {
    "predict": "retention and conductivity from a table of index properties",
    "fit": "fit a retention model to measured points",
    "simulate": "run a Monte Carlo study",
    "sweep": "evaluate a model over a grid of inputs",
    "sensitivity": "Sobol indices of a study's inputs",
    "column": "the water balance of layered soil under weather",
    "infer": "learn a column's inputs from probes and lysimeters",
    "field": "random fields of soil on a mesh",
    "export": "material input for a seepage solver",
    "examples": "copy the example files into a folder",
}
BAD_INPUT, FAILED, INTERRUPTED, CLOSED_PIPE = 2, 1, 130, 141


def _parse(words: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="vadose", description="Water retention and conductivity of soils.")
    parser.add_argument("--version", action="version", version=f"vadose {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        # An abbreviation that works today could become ambiguous when an option is added.
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if words and words[0] == name:  # only the chosen command pays for its imports
            module = importlib.import_module(f"vadose.cli.{name}")
            module.add_arguments(command)
            command.add_argument("--threads", type=int, metavar="N", help="default: all usable cores")
            command.set_defaults(run=module.run)
    return parser.parse_args(_attached(words))


def _attached(words: Sequence[str]) -> list[str]:
    """Join a value such as -,size or -10,-100 to its option, or argparse would take it for another."""
    joined: list[str] = []
    for word in words:
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and re.match(r"-[\d.]*(e[-+]?\d+)?[,:]", word):
            word = f"{joined.pop()}={word}"
        joined.append(word)
    return joined


def _complain(kind: str, message: object) -> None:
    with contextlib.suppress(OSError):
        print(f"vadose: {kind}: {message}", file=sys.stderr)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    _complain("warning", message)


def main(words: Sequence[str] | None = None) -> int:
    """Run the command line `words`, and return the exit status."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a soil's name may not fit the terminal's encoding
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            arguments = _parse(sys.argv[1:] if words is None else words)
            if arguments.threads is not None:
                from vadose.common.parallel import set_threads

                set_threads(arguments.threads)
            arguments.run(arguments)
            sys.stdout.flush()
    except (InputError, MissingExtraError) as error:
        _complain("error", error)
        return BAD_INPUT
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python's last flush complains
        return CLOSED_PIPE
    except (OSError, MemoryError) as error:
        _complain("error", str(error) or "There is not enough memory.")
        return FAILED
    except KeyboardInterrupt:
        _complain("stopped", "interrupted.")
        return INTERRUPTED
    return 0
