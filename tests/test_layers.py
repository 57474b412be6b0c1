import re
from pathlib import Path

import vadose

LAYERS = {"kernels": 0, "models": 1, "studies": 2, "fitting": 2, "files": 3, "plot": 3, "cli": 4}


def test_imports_point_one_way():
    package = Path(vadose.__file__).parent
    upward = [
        (path.name, imported)
        for layer, height in LAYERS.items()
        for path in (package / layer).rglob("*.py")
        for imported in re.findall(r"(?:from|import) vadose\.(\w+)", path.read_text(encoding="utf-8"))
        if LAYERS.get(imported, 0) > height
    ]
    assert upward == []
