"""The rules of the layout that import-linter cannot check."""

import ast
from collections import Counter, defaultdict
from pathlib import Path

import vadose

SOURCE = Path(vadose.__file__).parent
TREES = {path.relative_to(SOURCE): ast.parse(path.read_bytes()) for path in SOURCE.rglob("*.py")}


def is_private(name):
    return name.startswith("_") and not name.endswith("__") and name != "_"


def test_no_private_name_crosses_packages():
    defined = defaultdict(set)
    for path, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                defined[node.name].add(path.parts[0])
            elif isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Store):
                defined[node.id if isinstance(node, ast.Name) else node.attr].add(path.parts[0])
    crossings = []
    for path, tree in TREES.items():
        package = path.parts[0]
        # A package with a subclass of `Batch` inherits its protected members.
        inherits = package == "models" or any(
            getattr(base, "id", "") == "Batch"
            for node in ast.walk(tree)
            for base in getattr(node, "bases", ())
        )
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("vadose."):
                if node.module.split(".")[1] != package:
                    crossings += [(str(path), each.name) for each in node.names if is_private(each.name)]
            elif isinstance(node, ast.Attribute) and is_private(node.attr):
                owners = defined[node.attr]
                if owners and package not in owners and not (inherits and "common" in owners):
                    crossings.append((str(path), node.attr))
    assert crossings == []


def test_folders_stay_small():
    sizes = Counter(path.parent for path in TREES if path.name != "__init__.py")
    assert [folder for folder, size in sizes.items() if size > 17] == []
