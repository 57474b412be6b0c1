"""`vadose examples`: copies the example files, which are installed with the package, into a folder."""

import argparse
import shutil
from pathlib import Path

import vadose


def source() -> Path:
    """Where the examples are: inside an installed package, or in the docs of a checkout."""
    package = Path(vadose.__file__).parent
    installed = package / "examples"
    return installed if installed.is_dir() else package.parents[1] / "docs" / "examples"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", nargs="?", type=Path, default=Path("examples"), help="default: examples")


def run(arguments: argparse.Namespace) -> None:
    arguments.folder.mkdir(parents=True, exist_ok=True)
    for example in sorted(path for path in source().iterdir() if path.is_file()):
        target = arguments.folder / example.name
        if target.exists():
            print(f"{target} is there already, and is left as it is")
        else:
            shutil.copyfile(example, target)
            print(target)
